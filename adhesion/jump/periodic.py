"""The arrest time in unsteady flow: its law, and its moments from the map over one period."""

import math
from collections.abc import Iterator

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.errors import AccuracyError
from adhesion.inputs import limits
from adhesion.jump.master import Master
from adhesion.jump.timetable import timetable_of
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Floats
from adhesion.numerics.parallel import progress
from adhesion.outputs.labels import Variables
from adhesion.passage.inversion import LogLaw
from adhesion.passage.moments import summary

ACCURACY = 1e-9  # set by the tables of the rates; the steps are good to rounding
_STATES_A_PERIOD = 16  # following one start for a period costs about as much as so many columns of the whole map
TOO_STIFF = "The forward equation takes steps in proportion to the fastest rate; lower K, u or alpha."


def _after_cycles(master: Master, cycles: list[int]) -> Iterator[tuple[Floats, float]]:
    """The probabilities of the states, and of arrest so far, after increasing numbers of whole windows."""
    p, arrests = np.zeros((master.states, 1)), np.zeros((3, 1))
    p[master.table.start] = 1
    if cycles[-1] <= 1 + master.states // 4:
        for count in np.diff([0, *cycles]):
            for _ in range(count):
                master.advance(p, arrests, 0.0, master.table.window)
            yield p.copy(), arrests[0, 0]
        return
    limits.enforce("output_bytes", 8.0 * 16 * master.states**2, TOO_STIFF)
    carry, (lost, *_) = master.whole_window()
    columns, arrested = np.repeat(p, len(cycles), axis=1), np.zeros(len(cycles))
    for bit in range(cycles[-1].bit_length()):
        # Rounding in a column's sum would double with each squaring, and soon outweigh a rare arrest.
        rare = lost < 0.5
        carry[:, rare] *= (1 - lost[rare]) / carry[:, rare].sum(axis=0)
        chosen = np.array([count >> bit & 1 for count in cycles], dtype=bool)
        arrested[chosen] += lost @ columns[:, chosen]
        columns[:, chosen] = carry @ columns[:, chosen]
        carry, lost = carry @ carry, lost + lost @ carry
    for index in range(len(cycles)):
        yield columns[:, index : index + 1].copy(), arrested[index]


def log_law(bonds: Bonds, at: Floats) -> LogLaw:
    master = Master(timetable_of(bonds, Flow(bonds.model, float(at.max()))))
    times, order = np.unique(at, return_inverse=True)
    cycle, phase = np.divmod(times, master.table.window)
    cycles = np.unique(cycle)
    passes = min(cycles[-1], master.states) + cycles.size
    limits.enforce("steps", passes * master.work(min(master.table.window, times[-1])), TOO_STIFF)
    law = np.empty((3, times.size))
    with progress(times.size, "points") as bar:
        for count, (p, arrested) in zip(cycles, _after_cycles(master, [int(c) for c in cycles]), strict=True):
            arrests, t = np.zeros((3, 1)), 0.0
            for index in np.flatnonzero(cycle == count):
                master.advance(p, arrests, t, phase[index])
                t = phase[index]
                pieces = master.settle(p, arrests, t)
                law[:, index] = (master.arrest_rate(pieces, p, t), min(p.sum(), 1), min(arrested + arrests[0, 0], 1))
                bar.update()
    with np.errstate(divide="ignore"):
        density, survival, cdf = np.log(law[:, order])
    return LogLaw(density, survival, cdf, np.full(at.size, ACCURACY))


class _Renewal:
    """Solves x = b + (one period's map) x by the elimination of Grassmann, Taksar and Heyman.

    Each pivot is a sum of the ways out of a state, never 1 minus the way back, so a loss of 1e-100 in a
    period keeps its digits.
    """

    def __init__(self, moves: Floats, lost: Floats) -> None:
        self.moves, lost = moves.copy(), lost.copy()  # moves[from, to]
        self.pivots = np.empty(lost.size)
        for k in range(lost.size - 1, -1, -1):
            self.pivots[k] = lost[k] + self.moves[k, :k].sum()
            if self.pivots[k] == 0:  # a cell that gets here is released
                self.pivots[k] = lost[k] = np.inf
                lost[:k] += self.moves[:k, k]
                continue
            self.moves[k, :k] /= self.pivots[k]
            self.moves[:k, :k] += np.outer(self.moves[:k, k], self.moves[k, :k])
            lost[:k] += self.moves[:k, k] * (lost[k] / self.pivots[k])

    def solve(self, b: Floats) -> Floats:
        x = b.copy()
        for k in range(x.size - 1, -1, -1):
            x[k] /= self.pivots[k]
            x[:k] += self.moves[:k, k] * x[k]
        for k in range(x.size):
            x[k] += self.moves[k, :k] @ x[:k]
        return x


def _can_be_arrested(master: Master) -> bool:
    """Whether the start can climb, at some time or other, to a state that the flow arrests."""
    table = master.table
    for k in range(table.start, master.states):
        pieces = slice(table.first_piece[k], table.first_piece[k + 1])
        if table.arrested[pieces].any():
            return True
        if not table.series[pieces, 0].any():
            break
    return False


def settles_at(model: Model) -> float:
    """The time from which a flow without a period is steady, as its declared breakpoints show; or infinity."""
    if model.flow.get("period") is not None or not model.flow.declares_breakpoints:
        return math.inf
    last = float(np.max(model.flow.breakpoints(model), initial=0))
    return math.inf if np.ptp(model.flow_velocity(last + np.append(0, np.geomspace(1e-9, 1e9, 200)))) else last


def check_moments(bonds: Bonds, moments: int | None) -> tuple[Master, float]:
    """Refuse moments that are out of reach. Returns the forward equation, and the work that they take."""
    if (moments or 0) > 2:
        bonds.model.require_steady("a moment beyond the second")
    master = Master(timetable_of(bonds, Flow(bonds.model, settles_at(bonds.model))))
    work = master.states * master.work(master.table.window)
    limits.enforce("steps", work, TOO_STIFF)
    limits.enforce("output_bytes", 8.0 * 16 * master.states**2, TOO_STIFF)
    return master, work


def _period_by_period(master: Master) -> tuple[float, float, float] | None:
    """The probability of arrest, its mean time, and its second moment over the mean's square; or None.

    It follows the start alone, for far less work than the whole map. Once a period multiplies every probability
    alike, all later periods are a geometric series. None if that does not come soon.
    """
    p, period, total = np.zeros((master.states, 1)), master.table.window, np.zeros(3)
    p[master.table.start], spread = 1, math.inf
    for count in range(master.states // _STATES_A_PERIOD):
        before, arrests = p.copy(), np.zeros((3, 1))
        master.advance(p, arrests, 0.0, period)
        (chance, first, second), t = arrests[:, 0], count * period
        own = np.array([chance, first + t * chance, second + t * (2 * first + t * chance)])
        seen = np.maximum(p, before) > 1e-250
        ratios = p[seen] / before[seen]
        last, spread = spread, float(np.ptp(ratios) / ratios.max()) if ratios.size else 0.0
        if not p.any():
            chance, first, second = total + own
            return chance, first / chance, second * chance / first**2
        if spread < 1e-11 and chance > 1e-200:
            loss = chance / before.sum()
            # Times are in units of period / loss, in which the number of further periods has these moments.
            unit, ahead, square = period / loss, 1 - loss, (1 - loss) * (2 - loss)
            early, (_, mean, power) = (
                total / [1, unit, unit] / [1, 1, unit],
                own / chance / [1, unit, unit] / [1, 1, unit],
            )
            chance, first, second = early + before.sum() * np.array(
                [1, mean + ahead, power + 2 * mean * ahead + square]
            )
            return chance, unit * first / chance, second * chance / first**2
        if spread > last / 10:
            break
        total += own
    return None


def _from_the_whole_map(master: Master) -> tuple[float, float, float]:
    start, period = master.table.start, master.table.window
    carry, within = master.whole_window()
    renewal, moves = _Renewal(carry.T, within[0]), carry.T
    probability = renewal.solve(within[0])
    first = renewal.solve(within[1] + period * (moves @ probability))
    mean = first[start] / probability[start]
    # In units of the mean, so that the square does not overflow.
    second = renewal.solve((within[2] + period * (moves @ (period * probability + 2 * first))) / mean) / mean
    return probability[start], mean, second[start] / probability[start]


def stop_variables(bonds: Bonds, moments: int | None) -> Variables:
    master, _ = check_moments(bonds, moments)
    if not _can_be_arrested(master):
        return summary(-math.inf, np.full((1, 2), np.nan), moments)
    with np.errstate(all="ignore"):
        probability, mean, second = _period_by_period(master) or _from_the_whole_map(master)
        if mean == 0:
            return summary(0.0, np.full((1, 2), -np.inf), moments)
        if not (probability > 1e-280 and mean < 1e280 * min(master.table.window, 1)):
            raise AccuracyError("in unsteady flow, arrest is too rare to compute: under 1e-280 in a period")
        cumulants = np.log([[mean, max(second - 1, 0.0) / 2]])
    return summary(min(math.log(probability), 0.0), cumulants, moments)
