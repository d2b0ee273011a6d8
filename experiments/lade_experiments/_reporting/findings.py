"""What a sweep shows, in sentences and tables: its best setting, and which parameters matter."""

import math
from typing import NamedTuple

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._reporting import effects, sweep_scores
from lade_experiments._reporting.effects import Effect
from lade_experiments._reporting.formats import Cell, Table
from lade_experiments._reporting.sweep_scores import Scores
from lade_experiments._running import confirmation, studies
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.folder import Folder
from lade_experiments._scoring.comparison import LEVEL, holm
from lade_experiments._scoring.paired import Lead, lead

CONFIDENCE = f"{1 - LEVEL:.0%}"
_LEAST_PAIRS = math.ceil(math.log2(2 / LEVEL))  # with fewer, no outcome is significant


class Findings(NamedTuple):
    """`leads` are of the best setting over the default: in all, then in parts; or else empty."""

    headline: str
    lines: list[str]
    tables: list[Table]
    leads: dict[str, Lead]
    effects: list[Effect]


def of(folder: Folder, scores: Scores) -> Findings:
    """With the confirmation that the folder holds, if any."""
    experiment, best, found = folder.experiment, scores.best, effects.of(scores)
    count, ties = len(scores.settings), int(np.sum(scores.means == scores.means.max())) - 1
    chosen = f"The best of {count:,} settings" if count > 1 else "The one setting"
    named = f"{chosen} of {_method(experiment)}, {studies.name_of(best.changes) or best.name},"
    lines = [
        f"In the sweep its mean {scores.measure} was {scores.means.max():.3f}"
        + f", level with {ties:,} more" * bool(ties)
        + f"; the lowest was {scores.means.min():.3f}" * (ties < count - 1)
        + "."
        + " Being picked as the best flatters that figure." * (ties < count - 1),
        *_on_effects(scores, found),
    ]
    tables = [_effect_table(scores, found)] if found else []
    if not confirmation.is_finished(folder):
        lines.insert(0, "The sweep is UNFINISHED. Repeat its command to finish and confirm it.")
        return Findings(f"{named} is the best so far.", lines, tables, {}, found)
    if not (fresh := confirmation.load(folder.path, best)):
        if confirmation.is_noted_as_default(folder.path, best):
            return Findings(f"{named} is the default itself.", lines, tables, {}, found)
        remedy = (
            "To test it against the default on fresh seeds, repeat the `lade sweep` command "
            "(without --confirm-runs 0). It makes only the runs that are missing."
        )
        return Findings(f"{named} is not confirmed.", [remedy, *lines], tables, {}, found)
    ours, theirs = map(sweep_scores.of, fresh)
    table, leads = _confirmation_table(ours, theirs, fresh.best.experiment)
    verdict, evidence = _on_lead(ours, theirs, leads, fresh.default.experiment)
    return Findings(f"{named} {verdict}.", evidence + lines, [table, *tables], leads, found)


def score_table(scores: Scores) -> Table:
    """A row for each setting, in the order given, for a tuner to read."""
    names = list(scores.settings[0].changes)
    rows: list[list[Cell]] = [
        [setting.name, *map(setting.changes.get, names), mean]
        for setting, mean in zip(scores.settings, scores.means.tolist(), strict=True)
    ]
    return Table("scores", "", ["setting", *names, "score"], rows)


def _method(experiment: Experiment) -> str:
    return studies.UNCHANGED.get(experiment.method, experiment.method)


def _on_lead(
    ours: Scores, theirs: Scores, leads: dict[str, Lead], default: Experiment
) -> tuple[str, list[str]]:
    """The end of the headline, and the sentences behind it."""
    (_, whole), *parts = leads.items()
    pairs, changes = len(ours.problems), studies.name_of(default.settings[0].changes)
    rival = _method(default) + f" with {changes}" * bool(changes)
    interval = f"{CONFIDENCE} interval {whole.low:+.3f} to {whole.high:+.3f}; " * (pairs > 1)
    p_value = "p < 0.001" if whole.p_value < 0.001 else f"p = {whole.p_value:.3f}"
    lines = [
        f"On fresh seeds its mean {ours.measure} is {ours.means[0]:.3f}, and that of the default "
        f"({rival}) is {theirs.means[0]:.3f}: a lead of {whole.mean:+.3f} "
        f"({interval}{p_value}; paired runs: {pairs:,})."
    ]
    for word, sign in {"better": 1, "worse": -1}.items():
        if names := [name for name, gap in parts if gap.p_value < LEVEL and sign * gap.mean > 0]:
            lines.append(f"It is significantly {word} on {', '.join(names)}.")
    if whole.p_value < LEVEL:
        return "really beats the default" if whole.mean > 0 else "is worse than the default", lines
    if pairs < _LEAST_PAIRS:
        lines.append("So few runs can show no difference. Repeat it with --confirm-runs 50.")
    elif whole.mean > 0:
        lines.append("That lead may be chance. A larger --confirm-runs would narrow the interval.")
    return "is not shown to beat the default", lines


def _on_effects(scores: Scores, found: list[Effect]) -> list[str]:
    if not found:
        advice = "The settings are too few or too alike to tell the parameters' effects apart."
        return [advice] * bool(effects.varied(scores.settings))
    if math.isnan(found[0].high):
        return ["The runs are too few to tell a parameter's effect from chance."]
    clear = [effect for effect in found if effect.is_clear]
    lines = [
        f"{effect.axis.name} matters{' most' * (effect is found[0] and len(found) > 1)}: it moves "
        f"the {scores.measure} by {effect.size:.3f} ({effect.low:.3f} to {effect.high:.3f}), and "
        f"does best {'at' if effect.axis.is_discrete else 'near'} {_best_value(effect)}."
        for effect in clear
    ]
    if rest := [f"{e.axis.name} (at most {e.high:.3f})" for e in found if not e.is_clear]:
        lines.append(f"No effect is shown for {', '.join(rest)}.")
    return lines


def _best_value(effect: Effect) -> str:
    return effect.axis.labels[int(effect.curve.argmax())]


def _effect_table(scores: Scores, found: list[Effect]) -> Table:
    rows: list[list[Cell]] = [
        [
            effect.axis.name,
            *map(_cell, (effect.size, effect.low, effect.high)),
            _best_value(effect) if effect.is_clear else None,
        ]
        for effect in found
    ]
    note = (
        f"An effect is the mean {scores.measure} at the parameter's best value less that at its "
        f"worst. From and to are its {CONFIDENCE} interval."
    )
    header = ["parameter", "effect", "from", "to", "best value"]
    return Table("effects", "The effect of each parameter", header, rows, note)


def _confirmation_table(
    ours: Scores, theirs: Scores, experiment: Experiment
) -> tuple[Table, dict[str, Lead]]:
    """In all; then by problem, or for CEC 2026 by dimension."""
    names = np.array(
        [
            f"D = {problems.dim(number)}" if experiment.is_tunable else problems.title(number)
            for number in ours.problems.tolist()
        ]
    )
    parts = {name: names == name for name in dict.fromkeys(names.tolist())}
    parts = parts if len(parts) > 1 else {}
    gaps = ours.values[0] - theirs.values[0]
    leads = [lead(gaps[columns]) for columns in parts.values()]
    corrected = holm(np.array([gap.p_value for gap in leads])).tolist()
    leads = [gap._replace(p_value=p) for gap, p in zip(leads, corrected, strict=True)]
    labels, masks = ["all problems", *parts], [slice(None), *parts.values()]
    leads.insert(0, lead(gaps))
    rows: list[list[Cell]] = [
        [label, *(float(side.values[0, mask].mean()) for side in (ours, theirs)), *map(_cell, gap)]
        for label, mask, gap in zip(labels, masks, leads, strict=True)
    ]
    title = f"The best setting beside the default: {ours.measure} on the seed {experiment.seed}"
    note = (
        f"From and to are the lead's {CONFIDENCE} interval. p is of a two-sided permutation test, "
        "paired by problem and run" + ", and Holm-corrected under the first row" * bool(parts) + "."
    )
    header = ["", "best", "default", "lead", "from", "to", "p"]
    return Table("confirmation", title, header, rows, note), dict(zip(labels, leads, strict=True))


def _cell(value: float) -> float | None:
    return None if math.isnan(value) else value
