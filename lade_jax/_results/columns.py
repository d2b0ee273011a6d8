"""The results of many cases as a few arrays, from which a `Result` is made when asked for."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lade_jax._files import npz_files
from lade_jax._files.npz_files import Arrays, Header
from lade_jax._local.lanes import join, put, take
from lade_jax._results.result import Result, of_records
from lade_jax._results.status import Status, coverage, place
from lade_jax._storage import schema


class Accounts(NamedTuple):
    """A row for each case."""

    status: np.ndarray
    nfev: np.ndarray
    tolerance: np.ndarray
    blind_descents: np.ndarray  # after which it settled, or 0
    closest_x: np.ndarray  # if it has no solution, where it came nearest to one
    closest: np.ndarray  # and the largest residual or violation there


class Optima(NamedTuple):
    """A row for each solution, by case and then as in a `Result`. Local ones come last."""

    case: np.ndarray
    x: np.ndarray
    fun: np.ndarray
    found_at: np.ndarray
    violation: np.ndarray
    is_best: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Columns(Sequence[Result]):
    """A sequence of results.

    Attributes:
        blank: It has the fields that all share.
        whole: By case, the results that the columns cannot hold, such as those of full searches.
    """

    blank: Result
    accounts: Accounts
    optima: Optima
    whole: dict[int, Result]

    @classmethod
    def running(cls, blank: Result, count: int, whole: Sequence[Result] = ()) -> "Columns":
        """Cases that have not begun, but for the first, which have these results."""
        zeros, nothing = np.zeros(count, int), blank.found_at[:0]
        places = np.zeros((count, blank.x.shape[1]), blank.x.dtype)
        accounts = Accounts(
            np.full(count, "running", "U16"), zeros, 0.0 * zeros, zeros, places, 0.0 * zeros
        )
        optima = Optima(nothing, blank.x[:0], blank.fun[:0], nothing, blank.fun[:0], nothing > 0)
        return cls(blank, accounts, optima, dict(enumerate(whole)))

    def with_rows(self, cases: np.ndarray, part: "Columns", is_taken: np.ndarray) -> "Columns":
        """With the flagged rows of a `part`, which holds these `cases`."""
        new = take(part.optima, is_taken[part.optima.case])
        optima = join([self.optima, new._replace(case=cases[new.case])])
        return dataclasses.replace(
            self,
            accounts=put(self.accounts, cases[is_taken], take(part.accounts, is_taken)),
            optima=take(optima, np.argsort(optima.case, kind="stable")),
        )

    def ended(self, ending: str) -> "Columns":
        """A copy in which the cases that are running have this status."""
        status = np.where(self.accounts.status == "running", ending, self.accounts.status)
        return Columns(
            self.blank, self.accounts._replace(status=status), self.optima, {**self.whole}
        )

    def per_case(self, name: str) -> np.ndarray:
        """The `status` or the `nfev` of each result."""
        column = getattr(self.accounts, name).copy()
        column[[*self.whole]] = [getattr(result, name) for result in self.whole.values()]
        return column

    def per_solution(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `x` or of `fun` of all the results, and before them the case of each."""
        best, results = take(self.optima, self.optima.is_best), self.whole.values()
        cases = np.repeat([*self.whole], [len(result.x) for result in results])
        order = np.argsort(cases := np.append(best.case, cases).astype(int), kind="stable")
        rows = np.concatenate([getattr(holder, name) for holder in (best, *results)])
        return cases[order], rows[order]

    def __len__(self) -> int:
        return len(self.accounts.status)

    def __getitem__(self, index: Any) -> Any:
        case = range(len(self))[index]
        if isinstance(case, range):
            return [self[each] for each in case]
        return self.whole.get(case) or self._result(case)

    def _result(self, case: int) -> Result:
        account: Any = take(self.accounts, case)
        rows = take(self.optima, np.arange(*self.optima.case.searchsorted([case, case + 1])))
        best, lesser = take(rows, rows.is_best), take(rows, ~rows.is_best)
        status = Status[account.status.upper()]
        fields = status.fields(least=account.closest, place=place(account.closest_x))
        if account.blind_descents:
            fields["message"] += f" {coverage(account.blind_descents)}"
        run = dataclasses.replace(
            self.blank,
            x=best.x,
            fun=best.fun,
            found_at=best.found_at,
            converged=best.is_best,
            violation=best.violation,
            local_x=lesser.x,
            local_fun=lesser.fun,
            local_found_at=lesser.found_at,
            nfev=int(account.nfev),
            njev=int(account.nfev),
            tolerance=float(account.tolerance),
            settled=bool(account.blind_descents),
            **fields,
        )
        return dataclasses.replace(run, runs=(run,))

    def dump(self) -> tuple[Header, Arrays]:
        """For a file."""
        header, arrays = pack([self.blank, *self.whole.values()])
        arrays |= {f"accounts.{name}": getattr(self.accounts, name) for name in schema.ACCOUNTS}
        arrays |= {f"optima.{name}": getattr(self.optima, name) for name in schema.OPTIMA}
        return header | {"whole": [*self.whole]}, arrays

    @classmethod
    def load(cls, header: Header, arrays: Arrays) -> "Columns":
        """The inverse. The earlier formats hold every result whole."""
        first, *others = results = unpack(header, arrays)
        if "whole" not in header:
            return cls.running(first, len(results), results)
        accounts = Accounts(**{name: arrays[f"accounts.{name}"] for name in schema.ACCOUNTS})
        optima = Optima(**{name: arrays[f"optima.{name}"] for name in schema.OPTIMA})
        return cls(first, accounts, optima, dict(zip(header["whole"], others, strict=True)))


def pack(results: Sequence[Result]) -> tuple[Header, Arrays]:
    """A header, and each field of whole results and of their runs as one array."""
    every = [each for result in results for each in (result, *result.runs)]
    numbers = {name: [getattr(result, name) for result in every] for name in schema.RESULT_NUMBERS}
    arrays = [{name: getattr(result, name) for name in schema.RESULT_ARRAYS} for result in every]
    header = {"runs": [len(result.runs) for result in results], "columns": numbers}
    return header, npz_files.stack("results", arrays)


def unpack(header: Header, arrays: Arrays) -> list[Result]:
    """The inverse."""
    numbers = header["columns"]
    rows = zip(npz_files.unstack("results", arrays), *numbers.values(), strict=True)
    records = (shaped | dict(zip(numbers, others, strict=True)) for shaped, *others in rows)
    return [of_records(*itertools.islice(records, 1 + runs)) for runs in header["runs"]]
