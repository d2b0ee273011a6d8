"""What `minimize` and `maximize` return."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._driver.files import npz_files

FORMAT_VERSION = 2
_ROWS_SHOWN = 10
_LACKING: Any = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The optima of a search, in NumPy arrays and in the objective's own units and sign.

    Attributes:
        x: The distinct global optima, best first, (n, D).
        fun: Their values, (n,).
        found_at: The evaluation of its run at which each was found, (n,).
        converged: Whether each has converged, (n,). If one has not, the status says so.
        local_x: Converged, distinct optima that fall short of the best, best first, (m, D).
        local_fun: Their values, (m,).
        local_found_at: The evaluation at which each was found, (m,).
        unconverged_x: Where other searches ended, best first. They need not be optima.
        unconverged_fun: Their values.
        nfev: The evaluations of all the runs, and of polishing.
        nfev_polish: Those of polishing alone.
        nfev_checks: Calls besides `nfev`, to trace the objective or to recognise a checkpoint.
        status: "complete", "unconverged", "noisy", "capacity_reached", "budget_too_small",
            "no_finite_value", "stopped", "interrupted" or "failed"; "running" in a callback.
        message: The status in words, with the remedy if there is one.
        tolerance: The gap within which a value counted as good as the best.
        noise: The jitter measured in the values near the global optima.
        settled: Whether more search is unlikely to find another optimum.
        dropped_peaks: Entries lost because the table of peaks was full.
        bounds: The box, (D, 2).
        maximized: Whether the search was for maxima.
        regions: The taboo regions, as boxes (k, D, 2). Empty where several runs are merged.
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
    # A result of format 1 lacks these. Nothing in it was checked for convergence.
    converged: np.ndarray = _LACKING
    unconverged_x: np.ndarray = _LACKING
    unconverged_fun: np.ndarray = _LACKING
    nfev_checks: int = 0
    noise: float = 0.0
    settled: bool = False

    def __post_init__(self) -> None:
        blanks = {
            "converged": np.zeros(len(self.x), bool),
            "unconverged_x": self.x[:0],
            "unconverged_fun": self.fun[:0],
        }
        for name, blank in blanks.items():
            if getattr(self, name) is _LACKING:
                object.__setattr__(self, name, blank)

    @property
    def success(self) -> bool:
        """Whether the search ended and nothing stood in the way. No search proves `x` whole."""
        return self.status == "complete"

    def __repr__(self) -> str:
        kind = "max" if self.maximized else "min"
        count = f"{len(self.x)} global {kind}{'imum' if len(self.x) == 1 else 'ima'}"
        runs = f" in {len(self.runs)} runs" if len(self.runs) > 1 else ""
        lines = [
            f"{count}, {len(self.local_x)} local; {self.nfev:,} evaluations{runs}",
            f"{self.status}: {self.message}",
            f"{'fun':>16}  {'found at':>10}  x" if len(self.x) else "",
        ]
        for x, value, at in list(zip(self.x, self.fun, self.found_at, strict=True))[:_ROWS_SHOWN]:
            shown = [f"{c:12.7g}" for c in x[:6]] + ["…"] * (len(x) > 6)
            lines.append(f"{value:16.9g}  {at:10,}  [{' '.join(shown)}]")
        if len(self.x) > _ROWS_SHOWN:
            lines.append(f"… and {len(self.x) - _ROWS_SHOWN} more")
        return "\n".join(filter(None, lines)).replace("…", "...")

    def save(self, path: npz_files.PathLike) -> None:
        """Write a versioned .npz file, atomically and with no pickle, at exactly `path`."""
        arrays: npz_files.Arrays = {}
        records = []
        for number, result in enumerate([self, *self.runs]):
            fields = {name: value for name, value in vars(result).items() if name != "runs"}
            own = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
            arrays |= {f"{number}.{name}": value for name, value in own.items()}
            records.append({name: value for name, value in fields.items() if name not in own})
        npz_files.write(path, "result", FORMAT_VERSION, {"results": records}, arrays)

    @classmethod
    def load(cls, path: npz_files.PathLike) -> "Result":
        """Read what `save` wrote, in this release or an earlier one."""
        header, arrays = npz_files.read(path, "result", FORMAT_VERSION)
        try:
            records: list[dict[str, Any]] = header["results"]
            for key, array in arrays.items():
                number, _, name = key.partition(".")
                records[int(number)][name] = array
            return cls(**records[0], runs=tuple(cls(**record) for record in records[1:]))
        except (KeyError, IndexError, TypeError, ValueError):
            raise npz_files.damaged(path, "result") from None
