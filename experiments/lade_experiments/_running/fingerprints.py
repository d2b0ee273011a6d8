"""Recognising a researcher's own code and problems, as a checkpoint does its function."""

import sys

import jax

from lade_experiments import _problems as problems
from lade_experiments._running import own_algorithm, variants
from lade_experiments._running.own_code import OwnCode
from lade_jax._for_experiments import Fingerprint, Traced, is_library, our_settings

Parts = dict[str, dict[str, str]]

_FIELDS = "bounds", "budget", "radius", "peak_value", "optima"


class Fingerprints:
    """Of what --algorithm, --functions and --mechanisms name. Make them before any run."""

    def __init__(self, algorithm: str, functions: str, mechanisms: str, code: OwnCode) -> None:
        self.code, self._each = code, {}
        method = own_algorithm.load(algorithm)[0] if algorithm else None
        hooks = vars(variants.load(mechanisms)) if mechanisms else {}
        # A fingerprint does not look into these, so their whole text counts.
        closed = {
            f"the module {name}": source.text
            for name, source in code.sources.items()
            if name not in sys.modules or is_library(sys.modules[name])
        }
        if algorithm:
            name = algorithm.rpartition(":")[2]
            self._each["the algorithm"] = Fingerprint({name: method} | closed)
        if mechanisms:
            self._each["the variant"] = Fingerprint(hooks | closed)
        for number in problems.adopt(functions) if functions else ():
            task = problems.get(number)
            with our_settings():
                traced = Traced.of(jax.jit(task.function).trace(task.optima[0]))
            fields = {name: getattr(task, name) for name in _FIELDS}
            self._each[f"problem {number}"] = Fingerprint(fields)
            self._each[f"the function of problem {number}"] = Fingerprint(
                {"function": task.function}, traced
            )

    def parts(self) -> Parts:
        """What is to be stored."""
        return {subject: fingerprint.parts() for subject, fingerprint in self._each.items()}

    def difference(self, stored: Parts) -> str:
        """The first, in words; or nothing."""
        for subject, fingerprint in self._each.items():
            if difference := fingerprint.difference(stored.get(subject, {})):
                return f"{subject} differs in {difference}"
        return ""
