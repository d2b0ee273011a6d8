"""What each kind of file holds. A change here is a new version, and needs a migration.

The classes that work may change freely, as long as they can give and take these names.
"""

from typing import Any

import numpy as np

from lade_jax._files.npz_files import Format
from lade_jax._problem.variables import KINDS

RESULT, BATCH, SWEEP = Format("result", 4), Format("batch", 2), Format("sweep", 1)
CHECKPOINT, OPTIMIZER = Format("checkpoint", 4), Format("optimizer", 3)
CHECKPOINT_OF_CASES = Format("checkpoint of cases", 2)

Record = dict[str, Any]  # the fields of one result, by name

RESULT_NUMBERS = """
    nfev status message tolerance dropped_peaks maximized nfev_polish nfev_checks njev nboxes noise
    names layout settled scalar sought_roots constrained proved
""".split()
RESULT_ARRAYS = """
    x fun found_at local_x local_fun local_found_at bounds regions converged violation
    unconverged_fun undecided covariance local_covariance unconverged_x directions periodic
    log_scale integrality
""".split()

# The columns of a batch: with a row for each case, and with one for each solution.
ACCOUNTS = "status nfev tolerance blind_descents closest_x closest".split()
OPTIMA = "case x fun found_at violation is_best".split()

# The fields of a `Config`, by the names under which they are stored.
CONFIG = {
    "max_peaks": "max_peaks", "history_size": "history_size", "trace_size": "trace_size",
    "max_decisions": "max_lifetimes",
}  # fmt: skip

# The state of a run. A name that a file lacks keeps the value that a fresh run has.
RUN = """
    starts.x starts.scale starts.is_blind starts.is_trial
    waiting.x waiting.value waiting.hessian waiting.found_at waiting.is_trial waiting.is_cut_short
    waiting.failures
    solutions.x solutions.value solutions.error solutions.jitter solutions.blur solutions.barrier
    solutions.violation solutions.tolerances solutions.found_at solutions.hits solutions.is_rough
    solutions.is_void solutions.is_on_continuum solutions.is_mirrored solutions.is_probed
    resolution noise spread unit unit_evidence has_derivatives first_x first_outputs nonzero_at
    best_x closest_x obstacles blurred_x directions continuum_x seen_peaks
    enclosed.inner enclosed.outer is_enclosure_wanted undecided.box undecided.reason
    proved_function boxes best best_at explained_at closest closest_excess typical roughness
    dropped dropped_best tested_count scanned_at spent derivatives samples descents blind_descents
    examinations spent_descending spent_examining cost_of_best engine_from descended_before
    examined_before is_engine_paused has_surveyed has_enough
""".split()


def blank_arrays(x: np.ndarray, bounds: np.ndarray) -> Record:
    """Those that a result of an earlier format may lack, with values that say "not known"."""
    return {
        "converged": np.zeros(len(x), bool),
        "violation": np.zeros(len(x)),
        "unconverged_x": x[:0],
        "unconverged_fun": np.empty(0),
        "directions": x[:0],
        "undecided": bounds[None],
        **dict.fromkeys(["covariance", "local_covariance"], np.empty((0, *x.shape[1:] * 2))),
        **{kind: np.zeros(len(bounds), bool) for kind in KINDS},
    }


def config_record(config: Any) -> Record:
    """As it is stored."""
    return {stored: getattr(config, name) for stored, name in CONFIG.items()}
