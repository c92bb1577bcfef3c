"""Whether a fit can be believed: one status, and the words that are made from it."""

from typing import NamedTuple

import numpy as np

from adhesion.fitting.likelihood import Checks
from adhesion.fitting.parameters import Parameters
from adhesion.fitting.record import Status
from adhesion.numerics.arrays import Floats

_MISSING_ENDS = {(True, False): "no lower end", (False, True): "no upper end", (True, True): "neither end"}
_SEARCH_AGAIN = "Try other starting values, more `starts`, or fewer free parameters."
_MORE_DATA = "To narrow the intervals, add cells or flows, or fix a parameter at a value that is known from elsewhere."
_THESE_CELLS = "With fewer than three replicates, the intervals apply to these cells only."


def _not_identifiable(names: list[str], missing: str) -> str:
    if len(names) == 1:
        return f"{names[0]} is not identifiable: its 95% interval has {missing}."
    return f"{', '.join(names[:-1])} and {names[-1]} are not identifiable: their 95% intervals have {missing}."


class Judgement(NamedTuple):
    parameters: Parameters
    ends: Floats  # (parameter, side)
    is_settled: bool  # whether the highest climb ended on a top
    is_confirmed: bool  # whether climbs from two starts agree
    inaccuracy: str
    shortage: str
    checks: Checks
    known: list[str]  # combinations of open parameters that the data fix
    maxima: dict[str, list[float]]  # of each parameter that has several
    has_replicates: bool

    @property
    def has_converged(self) -> bool:
        """A poor fit may be the search's fault, so it takes more to be sure of one."""
        return self.is_settled and (self.is_confirmed or not self.checks.misses)

    @property
    def status(self) -> Status:
        if self.checks.misses and self.has_converged:
            return "rejected"
        if not self.has_converged or self.inaccuracy:
            return "unconverged"
        return "good" if np.isfinite(self.ends).all() else "open"

    @property
    def _open_sides(self) -> dict[str, str]:
        pairs = zip(self.parameters, np.isinf(self.ends).tolist(), strict=True)
        return {each.label: _MISSING_ENDS[low, high] for each, (low, high) in pairs if low or high}

    def _rejection(self) -> list[str]:
        left_open = f"None can be given in full for {', '.join(self._open_sides)}." if self._open_sides else ""
        missed = f"The model does not describe the data: it misses {self.checks.misses}."
        return [missed, "No interval is to be trusted.", left_open, self.checks.advice]

    def _doubt(self) -> list[str]:
        if self.has_converged:
            return []
        poor = f"It misses {self.checks.misses}, but the fault may be the optimiser's." if self.checks.misses else ""
        return [
            "The optimiser did not converge, so this may not be the best fit.",
            poor or self.checks.passed,
            _SEARCH_AGAIN,
        ]

    def _bounds(self) -> list[str]:
        if not self._open_sides:
            return ["Every free parameter is identifiable.", self.checks.passed]
        unbounded = [
            _not_identifiable([name for name, its in self._open_sides.items() if its == missing], missing)
            for missing in dict.fromkeys(self._open_sides.values())
        ]
        known = f"The data do determine {', and '.join(self.known)}." if self.known else ""
        return [self.shortage, *unbounded, known, _MORE_DATA, self.checks.passed]

    @property
    def words(self) -> str:
        sentences = {"rejected": self._rejection, "unconverged": self._doubt}.get(self.status, self._bounds)()
        scope = "" if self.has_replicates or self.status != "good" else _THESE_CELLS
        for name, values in self.maxima.items():
            listed = ", ".join(f"{value:.3g}" for value in values)
            sentences.append(f"Several values of {name} fit about as well ({listed}), and its interval spans them all.")
        return " ".join(filter(None, [*sentences, self.inaccuracy, scope]))
