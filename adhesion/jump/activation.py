"""First passage and the long run of a cell that can be activated, by the solvers for any chain."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Absorbing, Chain
from adhesion.chains.cuts import Cut, cut_of, refined
from adhesion.chains.first_passage import Moments, law_of, long_surviving, moments_of, on_clock
from adhesion.chains.long_run import LongRun, long_run_of, pause_in
from adhesion.errors import AccuracyWarning
from adhesion.model.at_rest import check_laws_at_rest
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables
from adhesion.passage.clock import DISTANCE, TIME, Clock
from adhesion.passage.inversion import LogLaw
from adhesion.passage.ladder import Passage
from adhesion.passage.moments import LN10, summary_of_moments

T = TypeVar("T")

_MOST_FOR_MEANS, _MOST_FOR_LAWS = 2**16, 2**10  # further levels
_ENOUGH_FOR_LAWS = 1e-7
_DOUBTFUL = 1e-4  # a relative error
_FAINT = -200 * LN10  # the logarithm of a probability whose digits do not matter
_LONG = 1e20  # a time or a distance
_MEMORYLESS = 200.0  # log10 of a mean, past which a law is taken to be exponential


def _on_cuts(
    bonds: Bonds, solve: Callable[[Cut], T], logarithms: Callable[[T], Floats], most: int, **more: float
) -> tuple[T, Floats]:
    bonds.model.require_steady("every solver but `simulate`, for a model with activation,")
    check_laws_at_rest(bonds.model)
    bonds.moving_levels()

    def on_one(extra: int) -> tuple[T, bool]:
        cut = cut_of(bonds, extra)
        return solve(cut), cut.is_whole

    return refined(on_one, logarithms, most, **more)


def _warn_if_doubtful(error: float) -> None:
    if error > _DOUBTFUL:
        size = f"may be off by {error:.2%}" if error < 1 else "may be far off"
        cause = "a stopped cell comes to have very many bonds; limit them with `finite_sites`"
        warnings.warn(f"this result {size}, since {cause}", AccuracyWarning, stacklevel=5)


def _moments(bonds: Bonds, order: int) -> Moments:
    found, change = _on_cuts(
        bonds.changed(arrest="final"),
        lambda cut: moments_of(cut.chain.until_arrest(), order),
        lambda found: np.append(found.logs, found.log_probability),
        _MOST_FOR_MEANS,
    )
    _warn_if_doubtful(change.max())
    return found


def stop_variables(bonds: Bonds, moments: int | None) -> Variables:
    found = _moments(bonds, max(moments or 2, 2))
    return summary_of_moments(found.log_probability, found.logs, moments)


def _law(bonds: Bonds, absorbing: Callable[[Chain], Absorbing], at: Floats) -> LogLaw:
    law, change = _on_cuts(
        bonds,
        lambda cut: law_of(absorbing(cut.chain), at),
        lambda law: np.maximum(law[:3], _FAINT),
        _MOST_FOR_LAWS,
        enough=_ENOUGH_FOR_LAWS,
    )
    return law._replace(error=law.error + change.max(axis=0))


def law_on_clock(bonds: Bonds, at: Floats, clock: Clock, settled: Clock | None) -> LogLaw:
    """Of the arrest; from n0, or from the law of the cells that have long gone without one on the clock ``settled``."""

    def absorbing(chain: Chain) -> Absorbing:
        whole, relative = chain.until_arrest(), chain.velocity / (bonds.model.u or 1)
        if settled is not None:
            start = long_surviving(on_clock(whole, settled.pace(relative)))
            whole = whole._replace(initial=np.pad(start, (0, whole.initial.size - start.size)))
        return on_clock(whole, clock.pace(relative))

    return _law(bonds.changed(arrest="final"), absorbing, at)


def _memoryless(found: Moments, of: str, log_at: Floats) -> LogLaw:
    """The exponential law with that mean. Its error is by how much the second moment is not that law's."""
    log_mean, log_square = found.logs[int(of == "distance")]
    with np.errstate(divide="ignore", over="ignore"):
        waits = np.exp(log_at - log_mean)
        density, cdf = found.log_probability + np.array([-waits - log_mean, np.log(-np.expm1(-waits))])
        survival = np.logaddexp(found.log_probability - waits, np.log(found.never))
    return LogLaw(density, survival, cdf, np.full(waits.size, abs(np.expm1(log_square) - 1)))


def hitting_law(bonds: Bonds, at: Floats, of: str) -> LogLaw:
    unit = bonds.model.u or 1 if of == "distance" else 1
    law = law_on_clock(bonds, at / unit, TIME if of == "time" else DISTANCE, None)
    table = np.array(law._replace(density=law.density - math.log(unit)))
    if (is_far := (at > _LONG) & (law.error > _ENOUGH_FOR_LAWS)).any():  # where probabilities underflow
        other = np.array(_memoryless(_moments(bonds, 2), of, np.log(at[is_far])))
        table[:, is_far] = np.where(other[-1] < law.error[is_far], other, table[:, is_far])
    return LogLaw(*table)


def passage_of(bonds: Bonds, of: str) -> Passage:
    """It has no ladder, and so no modes."""
    found = _moments(bonds, 2)
    if not math.isfinite(log_mean := found.logs[int(of == "distance"), 0]):
        return Passage(found.log_probability)
    if log_mean > _MEMORYLESS * LN10:
        return Passage(found.log_probability, law_at_powers=lambda powers: _memoryless(found, of, LN10 * powers))
    return Passage(found.log_probability, law_at_powers=lambda powers: hitting_law(bonds, 10**powers, of))


def pause_law(bonds: Bonds, at: Floats) -> LogLaw:
    """Of the pauses of the long run; or of the first, for a cell that starts stopped."""
    if bonds.start >= bonds.stop:
        return _law(bonds, lambda chain: pause_in(chain, chain.start, chain.shares), at)
    shares = rolling(bonds).long_run.pause.initial[: bonds.shares.size]
    return _law(bonds, lambda chain: pause_in(chain, bonds.stop, shares), at)


class Rolling(NamedTuple):
    """The logarithms are natural ones."""

    long_run: LongRun
    law: Floats  # (level, phase), of the exact levels
    unending: float  # the share of the cells whose bonds grow for ever
    stopped_fraction: float
    activated_fraction: float
    firm_probability: float
    log_pause: float
    log_run: float
    log_step: float

    @classmethod
    def of(cls, cut: Cut) -> "Rolling":
        found, chain = long_run_of(cut.chain), cut.chain
        law, pause, run = found.law.reshape(-1, chain.phases), moments_of(found.pause), moments_of(found.run)
        log_run, log_step = (math.inf, math.inf) if run.never else run.logs[:, 0]
        return cls(
            long_run=found,
            law=law[: cut.exact_levels],
            unending=law[-1].sum() if chain.levels > cut.exact_levels else 0.0,
            stopped_fraction=min(found.law[chain.velocity == 0].sum(), 1.0),
            activated_fraction=min(law[:, -1].sum(), 1.0),
            firm_probability=min(pause.never, 1.0),
            log_pause=pause.logs[0, 0],
            log_run=log_run,
            log_step=log_step,
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def logarithms(self) -> Floats:
        motion = (self.long_run.mean_velocity, self.long_run.sd_velocity, self.long_run.dispersion)
        shares = (self.stopped_fraction, self.activated_fraction, self.firm_probability)
        return np.append(np.maximum(np.log([*motion, *shares]), _FAINT), (self.log_pause, self.log_run, self.log_step))


def rolling(bonds: Bonds) -> Rolling:
    found, change = _on_cuts(bonds, Rolling.of, Rolling.logarithms, _MOST_FOR_MEANS)
    _warn_if_doubtful(change.max())
    if (error := found.long_run.dispersion_error) > _DOUBTFUL:
        cause = "the two states move so alike, and switch so seldom"
        warnings.warn(f"`dispersion` may be off by {error:.1g} of itself, since {cause}", AccuracyWarning, stacklevel=4)
    return found
