"""What `minimize`, `maximize` and `roots` return."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._files import npz_files
from lade_jax._problem.variables import Variables, parts
from lade_jax._results import printing
from lade_jax._results.printing import Row
from lade_jax._storage import schema

_LACKING: Any = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The optima of a search, in NumPy arrays and in the objective's own units and sign.

    Attributes:
        x: The distinct global optima, best first, or the roots in order; (n, D).
        fun: Their values, or the largest residual at each root; (n,).
        found_at: The evaluation of its run by which each was found, (n,).
        converged: Whether each has converged, (n,). If one has not, the status says so.
        violation: The most by which each exceeds a limit of a constraint, (n,).
        local_x: Converged, distinct optima that fall short of the best, best first, (m, D).
        local_fun: Their values, (m,).
        local_found_at: The evaluation by which each was found, (m,).
        unconverged_x: Where other searches ended, best first. They need not be optima.
        unconverged_fun: Their values.
        covariance: For a fit, that of each row of `x`, (n, D, D); else empty. It is NaN for a
            parameter on a bound, and infinite for one that the data do not determine.
        local_covariance: Likewise, of `local_x`.
        directions: Those along which solutions that are not isolated run on, (k, D).
        nfev: The evaluations of all the runs, and of polishing.
        njev: Those among them that also gave derivatives.
        nfev_polish: Those of polishing alone.
        nfev_checks: Calls besides `nfev`: to trace, to recognise a checkpoint, and for error bars.
        status: "complete", "unconverged", "noisy", "wide_tie", "unbounded", "capacity_reached",
            "budget_too_small", "no_finite_value", "infeasible", "no_root", "not_isolated",
            "stopped", "interrupted" or "failed"; "running" in a callback.
        message: The status in words, with the remedy if there is one.
        tolerance: The gap within which a value counted as good as the best.
        noise: The jitter measured in the values near the global optima.
        settled: Whether more search is unlikely to find another optimum.
        proved: Whether interval arithmetic has shown that `x` lacks no solution.
        undecided: The boxes of which that is not shown, (k, D, 2); with no proof, the whole box.
        nboxes: The boxes that the proof examined. They are not evaluations.
        dropped_peaks: Entries lost because the table of peaks was full.
        bounds: The box, (D, 2).
        names: Those of the variables, if `bounds` was a dict.
        layout: How they nest, if that dict had arrays or other dicts in it; see `points`.
        scalar: Whether `bounds` was one bare pair.
        periodic: A flag for each variable, like `log_scale` and `integrality`.
        maximized: Whether the search was for maxima.
        sought_roots: Whether it was for roots.
        constrained: Whether it had constraints.
        regions: The taboo regions, as boxes (k, D, 2). Empty unless one run's LADE made them.
        runs: The result of each run alone.
    """

    x: np.ndarray
    fun: np.ndarray
    found_at: np.ndarray
    local_x: np.ndarray
    local_fun: np.ndarray
    local_found_at: np.ndarray
    nfev: int
    nfev_polish: int = 0
    status: str
    message: str
    tolerance: float
    dropped_peaks: int
    bounds: np.ndarray
    maximized: bool
    regions: np.ndarray
    runs: tuple["Result", ...] = ()
    # Results of earlier formats lack some of these.
    converged: np.ndarray = _LACKING
    unconverged_x: np.ndarray = _LACKING
    unconverged_fun: np.ndarray = _LACKING
    nfev_checks: int = 0
    noise: float = 0.0
    settled: bool = False
    violation: np.ndarray = _LACKING
    names: tuple[str, ...] = ()
    scalar: bool = False
    periodic: np.ndarray = _LACKING
    log_scale: np.ndarray = _LACKING
    integrality: np.ndarray = _LACKING
    sought_roots: bool = False
    constrained: bool = False
    njev: int = 0
    directions: np.ndarray = _LACKING
    proved: bool = False
    undecided: np.ndarray = _LACKING
    nboxes: int = 0
    layout: str = ""
    covariance: np.ndarray = _LACKING
    local_covariance: np.ndarray = _LACKING

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        for name, blank in schema.blank_arrays(self.x, self.bounds).items():
            if getattr(self, name) is _LACKING:
                object.__setattr__(self, name, blank)

    @property
    def success(self) -> bool:
        """Whether the search ended and nothing stood in the way. See also `proved`."""
        return self.status == "complete"

    @property
    def stderr(self) -> np.ndarray:
        """For a fit, the standard error of each entry of `x`."""
        return np.sqrt(np.linalg.diagonal(self.covariance))

    @property
    def local_stderr(self) -> np.ndarray:
        """Likewise, of `local_x`."""
        return np.sqrt(np.linalg.diagonal(self.local_covariance))

    def rows(self, local: bool = False) -> list[Row]:
        """A plain dict for each row of `x`, or of `local_x`, as `pandas.DataFrame` takes them."""
        columns = printing.columns(self, local)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def points(self, local: bool = False) -> list[Any]:
        """Each row of `x`, or of `local_x`, in the form in which the function takes it."""
        return [*map(Variables.of(self).present, parts(self.local_x if local else self.x).copy())]

    def __repr__(self) -> str:
        return printing.text(self)

    def _repr_html_(self) -> str:
        return printing.html(self)

    def save(self, path: npz_files.PathLike) -> None:
        """Write a versioned .npz file, atomically and with no pickle, at exactly `path`."""
        arrays: npz_files.Arrays = {}
        records = []
        for number, result in enumerate([self, *self.runs]):
            records.append({name: getattr(result, name) for name in schema.RESULT_NUMBERS})
            arrays |= {f"{number}.{name}": getattr(result, name) for name in schema.RESULT_ARRAYS}
        npz_files.write(path, schema.RESULT, {"results": records}, arrays)

    @classmethod
    def load(cls, path: npz_files.PathLike) -> "Result":
        """Read what `save` wrote, in this release or an earlier one."""
        header, arrays = npz_files.read(path, schema.RESULT)
        with npz_files.reading(path, schema.RESULT):
            records = header["results"]
            for key, array in arrays.items():
                number, _, name = key.partition(".")
                records[int(number)][name] = array
            return of_records(*records)


def of_records(whole: schema.Record, *runs: schema.Record) -> Result:
    """From the fields of a result, and those of its runs."""
    return Result(**whole, runs=tuple(map(of_records, runs)))
