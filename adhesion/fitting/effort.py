"""How much work each part of a fit spends, by what its likelihood can afford."""

import math
from typing import NamedTuple


class Walk(NamedTuple):
    """How a profile is followed to its ends."""

    stride: float  # the share of the limit by which it is to drop from one point to the next
    accuracy: float  # the share of the limit within which a point is at the end
    tolerance: float  # of each climb
    rounds: int
    furthest: float  # from the top, past which an end is open


class Effort(NamedTuple):
    # Climbing
    tolerance: float  # a gain of log-likelihood that is not worth another step
    nudge: float  # of a coordinate, for a derivative
    short_step: float  # in every coordinate, below which a step is tried in only one way
    as_promised: float  # the share of its promise within which a step's gain lets a profile's climb end early
    sifts_starts: bool  # whether a few steps choose which starts to follow
    avoids_kinks: bool  # whether profiles and curvatures keep to one side of a kink, where they can
    # Intervals
    curvature_step: float  # in standard errors
    as_expected: float  # the share within which two axes must bend as foreseen, for their pair to go unmeasured
    walk: Walk
    straight: float  # half an interval, in coordinates, within which a ridge that drops as foreseen is not climbed
    climbs_again: bool  # whether a doubtful point of a profile is sought from other starts too
    goes_on_in_doubt: bool  # whether a rejected or starved fit is profiled, and an unbounded one checked again
    # Draws
    ridge_checks: int  # of the points that are interpolated along a ridge
    probes: int  # of the outermost samples, and as many of the others
    probes_a_parameter: int  # and so many more
    most_screened: int
    retreats: tuple[float, ...]  # the shares of its way from the anchor that a sample which does not fit keeps


# For a likelihood of which a fit can afford thousands of evaluations.
THOROUGH = Effort(
    tolerance=1e-5,
    nudge=1e-6,
    short_step=0.0,
    as_promised=0.0,
    sifts_starts=False,
    avoids_kinks=False,
    curvature_step=0.1,
    as_expected=0.0,
    walk=Walk(stride=0.28, accuracy=0.01, tolerance=1e-5, rounds=60, furthest=math.inf),
    straight=0.0,
    climbs_again=True,
    goes_on_in_doubt=True,
    ridge_checks=150,
    probes=0,
    probes_a_parameter=4,
    most_screened=2000,
    retreats=(0.5, 0.25, 0.1, 0.03),
)
# For one that takes a pass over many tracks, and has more noise.
FRUGAL = Effort(
    tolerance=0.02,
    nudge=3e-4,
    short_step=0.04,
    as_promised=0.15,
    sifts_starts=True,
    avoids_kinks=True,
    curvature_step=1.0,
    as_expected=0.15,
    walk=Walk(stride=1.0, accuracy=0.1, tolerance=0.06, rounds=8, furthest=5.0),
    straight=0.15,
    climbs_again=False,
    goes_on_in_doubt=False,
    ridge_checks=6,
    probes=2,
    probes_a_parameter=0,
    most_screened=200,
    retreats=(0.2,),
)
# Where climbs end on kinks, which they near only slowly.
RUGGED = Walk(stride=0.5, accuracy=0.02, tolerance=2e-3, rounds=15, furthest=math.inf)
