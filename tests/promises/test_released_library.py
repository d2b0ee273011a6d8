"""A program written against the release 517163d. Add to it; never change what it asks for."""

import dataclasses
import inspect

import jax
import numpy as np
import pytest
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_experiments
import lade_functions
import lade_jax
from lade_jax import plots

BOX = [(-6, 6)] * 2
PAPER_PARAMETERS = """
    scale_factor crossover_rate halvings stall_limit redraws sd mu lam rate_window
    hill_valley_samples sigma_initial sigma_final refine_patience max_gap_rate bandwidth tolerance
    relative_tolerance refine_to refine_best use_regions use_potential_regions use_subspaces"""
PLUS_PARAMETERS = """
    repulsion aversion_rate drop_within
    give_up_far give_up_near revisit_fatigue jump_patience
    use_quick_refinement use_restarts use_repulsion use_revisits use_jumps"""
# CHANGELOG.md tells a program that builds parameters by name to give these too.
LATER_PAPER_PARAMETERS = " measure_ties"
LATER_PLUS_PARAMETERS = """
    optimism forgetting use_mirrors descent_share use_descents
    use_images use_zooms"""
OUTCOME_FIELDS = """
    x value obtained_at found_at identity is_optimum is_local region_centre region_half_widths
    best_x best_value best_at tolerance evaluations idle_ticks lifetimes dropped_peaks
    dropped_optima done"""
RESULT_FIELDS = """
    x fun found_at local_x local_fun local_found_at nfev nfev_polish status message tolerance
    dropped_peaks bounds maximized regions runs"""
PROBLEM_FIELDS = "number name dim bounds budget radius peak_value optima function"

SEARCH = {
    "args": (), "budget": None, "seed": 0, "runs": 1, "preset": "plus", "jit": None,
    "vectorized": False, "checkpoint": None, "progress": None, "config": None,
}  # fmt: skip
# function: its positional arguments, and the defaults of the others
SIGNATURES = {
    lade_jax.minimize: ("fun bounds", SEARCH | {"polish": False, "callback": None}),
    lade_jax.maximize: ("fun bounds", SEARCH | {"polish": False, "callback": None}),
    lade_jax.sweep: ("fun bounds grid", SEARCH | {"maximize": False, "runs": 10}),
    lade_jax.run: ("objective bounds key params", {"params": None, "config": None}),
    lade_jax.init: ("bounds key params", {"params": None, "config": None}),
    lade_jax.step: ("objective state evaluations", {"evaluations": None}),
    lade_jax.is_done: ("state", {}),
    lade_jax.outcome: ("state", {}),
    lade_jax.default_params: ("dim preset", {"preset": "paper"}),
    lade_jax.Result.load: ("path", {}),
    lade_jax.Result.save: ("self path", {}),
    lade_jax.Sweep.to_csv: ("self path", {}),
    lade_functions.problem: ("number", {}),
    lade_functions.composition_instance: ("recipe dim seed", {}),
    lade_functions.random_peaks: ("dim seed optima lesser", {"optima": 10, "lesser": 30}),
    lade_experiments.sweep: (
        "functions grid",
        {"runs": 50, "seed": 0, "preset": "paper", "workers": None, "scheduler": None},
    ),
    plots.landscape: (
        "result fun",
        {"args": (), "jit": None, "vectorized": False, "resolution": 200, "ax": None},
    ),
    plots.projection: ("result", {"axes": None, "ax": None}),
    plots.progress: ("result", {"ax": None}),
    plots.sweep: ("swept", {"ax": None}),
}


def fields(record, names):
    return {name: getattr(record, name) for name in names.split()}


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_arguments_keep_their_names_places_and_defaults(function):
    positional, defaults = SIGNATURES[function]
    parameters = inspect.signature(function).parameters
    leading = list(parameters.values())[: len(positional.split())]
    assert [(p.name, p.kind) for p in leading] == [
        (name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in positional.split()
    ]
    assert {name: parameters[name].default for name in defaults} == defaults


def test_parameters_can_be_read_changed_and_built_by_name():
    paper, plus = lade_jax.default_params(2), lade_jax.default_params(dim=2, preset="plus", mu=2)
    assert type(paper) is lade_jax.Params and isinstance(plus, lade_jax.Params)
    names = PAPER_PARAMETERS + LATER_PAPER_PARAMETERS
    assert lade_jax.Params(**fields(paper, names)) == paper
    rebuilt = lade_jax.PlusParams(**fields(plus, names + PLUS_PARAMETERS + LATER_PLUS_PARAMETERS))
    assert rebuilt == plus and plus.mu == 2
    assert dataclasses.replace(paper, lam=0.5).lam == paper.replace(lam=0.5).lam == 0.5


def test_the_pure_interface(float64):
    config = lade_jax.Config(max_peaks=32, history_size=256, trace_size=256, max_lifetimes=4)
    assert (config.peaks_for(2), config.trace_for(2)) == (32, 256)
    assert config.fitted_to(2, lade_jax.default_params(2)) == config
    task = lade_functions.problem(number=4)
    options = {"bounds": task.bounds, "key": jax.random.key(0), "budget": 8000, "config": config}
    state = lade_jax.init(params=lade_jax.default_params(task.dim), **options)
    assert isinstance(state, lade_jax.State) and not lade_jax.is_done(state=state)
    found = lade_jax.outcome(state=lade_jax.step(objective=task.function, state=state))
    assert isinstance(found, lade_jax.Outcome) and found.done
    assert_same_points(found.x[found.is_optimum], task.optima, atol=2e-3)
    shapes = jax.eval_shape(lambda: lade_jax.run(objective=task.function, **options))
    for name, value in fields(found, OUTCOME_FIELDS).items():
        assert value.shape == getattr(shapes, name).shape
    assert found.trace.end.shape == (4, 2) and found.x.shape == (32, 2)


def test_problems(float64):
    instances = lade_functions.composition_instance(3, 2, 1), lade_functions.random_peaks(2, 1)
    for task in instances:
        assert float(task.function(task.optima[0])) == pytest.approx(task.peak_value, abs=1e-9)
        assert lade_functions.Problem(*fields(task, PROBLEM_FIELDS).values()).dim == 2
    numbers = [*range(1, 21), *range(101, 107), *range(201, 209), *range(301, 317)]
    assert [lade_functions.problem(number).number for number in numbers] == numbers


def test_minimize_maximize_sweep_and_their_pictures(tmp_path):
    def scaled(points, factor):
        return factor * himmelblau(points.T)

    every_parameter = fields(lade_jax.default_params(2, "plus"), PAPER_PARAMETERS + PLUS_PARAMETERS)
    options = {
        "bounds": BOX, "budget": 8e3, "seed": 3, "runs": 3, "preset": "plus", "jit": False,
        "vectorized": True, "progress": False, "config": lade_jax.Config(), **every_parameter,
    }  # fmt: skip
    seen = []
    lowest = lade_jax.minimize(
        fun=scaled, args=(1,), callback=seen.append, checkpoint=tmp_path / "state", **options
    )
    highest = lade_jax.maximize(fun=scaled, args=(-1,), polish=False, **options)
    assert_same_points(lowest.x, HIMMELBLAU_OPTIMA, atol=2e-3)
    np.testing.assert_array_equal(highest.x, lowest.x)
    assert (lowest.success, lowest.status, seen[0].status) == (True, "complete", "running")
    assert (lowest.nfev, lowest.tolerance, len(lowest.runs)) == (24_000, 1e-5, 3)
    assert highest.maximized and not lowest.maximized

    lade_jax.Result(**fields(lowest, RESULT_FIELDS)).save(path=tmp_path / "result")
    np.testing.assert_array_equal(lade_jax.Result.load(path=tmp_path / "result").x, lowest.x)

    grid = {"lam": [options.pop("lam")]}
    swept = lade_jax.sweep(fun=scaled, grid=grid, maximize=True, args=(-1,), **options)
    np.testing.assert_array_equal(swept.results[0].x, highest.x)
    rows = lade_jax.Sweep(swept.settings, swept.results).rows()
    assert {"lam", "run", "optima", "best", "nfev", "status"} <= set(rows[0])

    ax = plots.pyplot.subplots()[1]
    drawn = [
        plots.landscape(lowest, scaled, args=1, jit=False, vectorized=True, resolution=9, ax=ax),
        plots.projection(lowest, axes=(0, 1), ax=ax),
        plots.progress(lowest, ax=ax),
        plots.sweep(swept, ax=ax),
    ]
    assert drawn == [ax] * 4
    plots.pyplot.close("all")


def test_the_commands_error_is_public(tmp_path):
    with pytest.raises(lade_experiments.UserError, match="21"):
        lade_experiments.sweep(functions="21", grid={"lam": [1]}, out=tmp_path, mu=2)
