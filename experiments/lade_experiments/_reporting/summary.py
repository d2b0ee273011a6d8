"""What a report opens with: the verdict in a few lines, and the standings behind it."""

import re
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from lade_experiments import _problems as problems
from lade_experiments._reporting import published, tables
from lade_experiments._running.outputs import Row
from lade_experiments._scoring import robust
from lade_experiments._scoring.comparison import LEVEL, compare

_MOST_SETTINGS = 6
_MOST_NAMED = 4


class Summary(NamedTuple):
    """Sentences, and one measure of our settings and of the rivals."""

    lines: list[str]
    measure: str
    ours: dict[str, float]
    rivals: dict[str, float]


def of_numbered(
    settings: Mapping[str, Sequence[Row]], entries: Mapping[str, Sequence[Row]]
) -> Summary:
    """For CEC 2013 and the seeded problems. The first setting is the one tested against entries."""
    name, rows = next(iter(settings.items()))
    ratios = tables.column(rows)
    others = {f"{n}, published": c for n, c in published.figures("table1").items()}
    others |= published.figures("competition")

    def means(columns: Mapping[str, Mapping[int, float]]) -> dict[str, float]:
        whole = {label: own for label, own in columns.items() if set(ratios) <= set(own)}
        return {label: fmean(map(own.__getitem__, ratios)) for label, own in whole.items()}

    ours, given = (
        means({label: tables.column(own) for label, own in group.items()})
        for group in (settings, entries)
    )
    rivals = _best_of_each_method(means(others)) | given
    short = sorted((number for number in ratios if ratios[number] < 1), key=ratios.__getitem__)
    lines = [
        f"{name} finds {ours[name]:.1%} of the global optima, at an accuracy of 1e-5. It finds all "
        f"of them in every run on {len(ratios) - len(short)} of {len(ratios)} problems.",
        *_standing(name, ours, rivals),
    ]
    for label, theirs in entries.items():
        signs = {number: verdict.sign for number, verdict in compare(rows, theirs).items()}
        better, worse = ([problems.title(n) for n in signs if signs[n] == sign] for sign in "+−")
        lines.append(
            f"Against {label}, {name} is significantly better on {', '.join(better) or 'none'}, "
            f"and worse on {', '.join(worse) or 'none'}, of {len(signs)} shared problems."
        )
    if short:
        weakest = ", ".join(f"{problems.title(n)} ({ratios[n]:.3f})" for n in short[:_MOST_NAMED])
        lines.append(f"{name} misses most on {weakest}.")
    return Summary(lines, "mean peak ratio at 1e-5", _best(ours, name), rivals)


def of_tunable(
    settings: Mapping[str, Sequence[Row]], entries: Mapping[str, Sequence[Row]], official: bool
) -> Summary:
    """For CEC 2026."""
    name, rows = next(iter(settings.items()))
    numbers = {row["problem"] for row in rows}

    def means(groups: Mapping[str, Sequence[Row]]) -> dict[str, float]:
        shared = {n: [row for row in own if row["problem"] in numbers] for n, own in groups.items()}
        return {n: robust.means(own)["score"] for n, own in shared.items() if len(own) == len(rows)}

    ours, rivals = means(settings), means(entries)
    *dims, _ = robust.by_dimension(rows).items()
    each = ", ".join(f"{robust.means(own)['score']:.3f} at {label}" for label, own in dims)
    kind = "official" if official else "UNOFFICIAL"
    lines = [f"{name} scores {ours[name]:.3f} on {len(rows)} {kind} instances: {each}."]
    lines += _standing(name, ours, rivals)
    for label, theirs in entries.items():
        if gap := robust.difference(rows, theirs, "score"):
            judged = "significant" if gap.p_value < LEVEL else "not significant"
            lines.append(f"Its lead over {label} is {gap.mean:+.3f}, {judged} by a paired test.")
    return Summary(lines, "score", _best(ours, name), rivals)


def _standing(name: str, ours: dict[str, float], rivals: dict[str, float]) -> list[str]:
    lines = []
    if len(ours) > 1:
        best = max(ours, key=ours.__getitem__)
        lines.append(f"The best of the {len(ours)} settings is {best}, with {ours[best]:.3f}.")
    if rivals:
        best = max(rivals, key=rivals.__getitem__)
        lead = round(ours[name], 3) - round(rivals[best], 3)
        place = "ahead of" if lead > 0 else "behind" if lead < 0 else "level with"
        lines.append(
            f"On average {name} is {place} {'the best rival, ' * (len(rivals) > 1)}{best}: "
            f"{ours[name]:.3f} against {rivals[best]:.3f}."
        )
    return lines


def _best_of_each_method(results: dict[str, float]) -> dict[str, float]:
    """A method may have been published several times, as in `NAME (CEC 2020)`."""
    best = {
        re.split(r",| \(", label)[0]: label for label in sorted(results, key=results.__getitem__)
    }
    return {label: results[label] for label in best.values()}


def _best(ours: dict[str, float], first: str) -> dict[str, float]:
    names = sorted(ours, key=lambda name: (name != first, -ours[name]))
    return {name: ours[name] for name in names[:_MOST_SETTINGS]}
