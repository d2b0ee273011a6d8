"""Both presets with the audit, which runs between their lifetimes and spends their budget."""

from typing import Any

from lade_jax._audit import agenda, jitter, valleys
from lade_jax._audit.findings import findings
from lade_jax._audit.state import AuditedState, AuditPhase, empty
from lade_jax._core import point_list
from lade_jax._core.parameters import Config
from lade_jax._core.records import pytree
from lade_jax._core.state import State, has_ended
from lade_jax._core.vmap_rules import when
from lade_jax._local import solver
from lade_jax._paper.preset import PAPER
from lade_jax._paper.state import PaperState
from lade_jax._plus.preset import PLUS
from lade_jax._plus.state import PlusState


@pytree
class AuditedPaperState(PaperState, AuditedState):
    """An audited run of `paper`."""


@pytree
class AuditedPlusState(PlusState, AuditedState):
    """An audited run of `plus`."""


def _begin_paper(state: State, config: Config) -> State:
    state, parts = PAPER.begin(state, config), solver.parts(state)
    return AuditedPaperState(**vars(state), **parts, audit=empty(state, parts))


def _begin_plus(state: State, config: Config) -> State:
    state = PLUS.begin(state, config)
    return AuditedPlusState(**vars(state), audit=empty(state, vars(state)))


def _audit(state: Any) -> Any:
    state = when(agenda.is_due(state), agenda.suspend, state)
    state = when(has_ended(state, AuditPhase.VALLEY), valleys.finish, state)
    state = when(has_ended(state, AuditPhase.PROBE), jitter.next_window, state)
    return when(has_ended(state, AuditPhase.CHOOSE), agenda.choose, state)


AUDITED_PAPER = PAPER._replace(
    begin=_begin_paper,
    tick=point_list.added_to(PAPER.tick),
    move_on=lambda state: _audit(PAPER.move_on(solver.move_on(state))),
    outcome=findings,
)
AUDITED_PLUS = PLUS._replace(
    begin=_begin_plus, move_on=lambda state: _audit(PLUS.move_on(state)), outcome=findings
)
