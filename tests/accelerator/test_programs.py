"""The program that an accelerator gets: its results on the CPU, and its counts for an A100."""

import importlib.util
import json
import os

import pytest
from gpu.counting import Counts, Program
from support import ROOT, python

BOTH_WAYS = """
import sys
import jax, numpy as np
import lade_functions, lade_jax
from experiments.gpu.rehearsing import take_the_accelerators_way

def batch():
    task, params = lade_functions.problem(11), lade_jax.default_params(2, sys.argv[1])
    limits = {"budget": 9000, "config": lade_jax.Config(max_peaks=64, history_size=256)}
    run = lambda key: lade_jax.run(task.function, task.bounds, key, params, **limits)
    return jax.jit(jax.vmap(run))(jax.random.split(jax.random.key(0), 3))

jax.config.update("jax_enable_x64", True)
usual = batch()
take_the_accelerators_way()
other = batch()
assert usual.is_optimum.sum() > 3
jax.tree.map(np.testing.assert_array_equal, usual, other)
"""


@pytest.mark.slow
def test_the_accelerators_way_gives_the_same_results():
    # With no fused multiply-add, rounding does not depend on where kernels are cut.
    flags = "--xla_cpu_max_isa=AVX --xla_backend_optimization_level=0"
    assert python("-c", BOTH_WAYS, "paper", cwd=ROOT, XLA_FLAGS=flags).stdout == ""


@pytest.fixture
def compiler(monkeypatch):
    # `.ci/run` keeps the plugin in a folder of its own, as it warns in any process with no card.
    if folder := os.environ.get("CUDA_PLUGIN"):
        monkeypatch.setenv(
            "PYTHONPATH", folder, prepend=os.pathsep if "PYTHONPATH" in os.environ else None
        )
    elif not importlib.util.find_spec("jax_cuda13_plugin"):
        pytest.skip("needs the `cuda` extra")


@pytest.mark.slow
def test_many_cases_compile_for_an_a100_with_one_wait_a_step(compiler):
    table = python("-m", "experiments.gpu", "--many", "--cards", "A100", cwd=ROOT).stdout
    rows = [line.split("|")[1:-1] for line in table.splitlines() if "A100" in line]
    assert [int(row[3]) for row in rows] == [1, 1, 1, 1, 2]  # SQP has a loop for its subproblem


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "most"), [("paper", 450), ("plus", 507)])
def test_the_counts_on_an_a100(compiler, preset, most):
    flags = f"--presets {preset} --cards A100 --json"
    found = json.loads(python("-m", "experiments.gpu", *flags.split(), cwd=ROOT).stdout)
    tick, block = Counts(**found["tick"]), Counts(**found["block"])
    assert tick.branches == 0 < tick.kernels
    assert block.branches <= 16 and 16 * tick.kernels < block.kernels <= most
    assert block.copied_bytes <= found["state_bytes"] / 10


def test_counting_takes_the_costlier_side_and_repeats_loops_of_known_length():
    program = Program("""
%cheap (a: f32[]) -> f32[] {
  ROOT %a = f32[] parameter(0)
%dear (a: f32[]) -> f32[] {
  %b = f64[10,2]{1,0} copy(%a)
  ROOT %c = f32[] fusion(%b), calls=%cheap
%tick (a: f32[]) -> f32[] {
  ROOT %d = (f32[], s32[]) conditional(%a), branch_computations={%cheap, %dear}
%block (a: f32[]) -> f32[] {
  %e = f32[] while(%a), condition=%cheap, body=%tick, backend_config={"known_trip_count":{"n":"3"}}
ENTRY %main (a: f32[]) -> f32[] {
  ROOT %f = f32[] while(%a), condition=%dear, body=%block
""")
    assert program.tick(3) == (2, 1, 160, 0) and program.block() == (8, 4, 640, 0)
