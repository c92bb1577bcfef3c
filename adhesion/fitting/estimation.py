"""The public `fit`. Its signature declares the options, for the stage too."""

from typing import TYPE_CHECKING, Annotated, Literal

from adhesion.chamber import Chamber
from adhesion.inputs.validation import Count, Fraction, Names, Positive, Real, Scaling, checked
from adhesion.model import Model
from adhesion.model.population import Population
from adhesion.passage.process import Fittable
from adhesion.processes import DEFAULT, named
from adhesion.tracks.entries import Label, Sources

if TYPE_CHECKING:
    from adhesion.fitting.result import Fit


@checked
def fit(
    model: Model | Population,
    data: Sources,
    *,
    free: Names,
    process: Annotated[str, named(Fittable)] = DEFAULT,
    of: Literal["time", "distance", "track"] | None = None,
    velocity_per_bond: Positive = 1.0,
    starts: Count = 4,
    horizon: Positive | None = None,
    K: Positive = 1,
    scaling: Scaling = "fluid",
    chamber: Chamber | None = None,
    radius: Positive | None = None,
    dwell: Positive | None = None,
    start: Literal["n0", "rolling"] | None = None,
    inert_fraction: Fraction = 0.0,
    noise: dict[str, Real] | None = None,
    separate: Names | None = None,
    reference: Label | None = None,
) -> "Fit":
    """Estimate the bonds from first arrests, whole tracks, lifetimes or tables of means, by maximum likelihood.

    Parameters
    ----------
    model
        A `Model`, or a `Population` of cells that differ. It gives the fixed values, and the starting values of the
        free ones. Its ``u`` is replaced by the data's flows. Lifetimes need none, and it may be 0.
    data
        A list of entries, each ``{"tracks": file, "u": ...}``, ``{"table": file}``, ``{"lifetimes": file}`` or
        ``{"means": file}``; or of cells in memory. The manual's page on each has an entry's other keys.
    free
        The parameters to estimate: ``c``, ``r``, ``d``, ``alpha``, ``a``; a law's, such as ``dissociation.x_slip``;
        ``velocity_per_bond``, or ``force_per_bond`` and ``drag``; ``stuck_fraction``, ``inert_fraction``, and a spread
        such as ``spread.d``. For the diffusion also ``n0``. For whole tracks also the terms of the noise, and
        ``flow_factor``, which multiplies every stated flow. It may be empty if ``separate`` is not.
    process
        For first arrests: ``"jump"`` (the default), or ``"diffusion"`` for many weak bonds.
    of
        ``"track"`` fits every frame of whole tracks. For first arrests, ``"time"`` or ``"distance"`` says which to fit.
        By default it is first arrests, each by whichever mix of the two makes censoring independent of arrest.
    velocity_per_bond
        In µm/s, for a model that has none. Default 1.
    starts
        From how many starting points to search, beginning with your own. Default 4.
    horizon
        For first arrests: the time in s, or the distance in µm, within which the result predicts arrest. By default the
        longest that was observed.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.
    radius
        In µm: a cell is arrested once it stays within this distance for a ``dwell``. First arrests need it, unless each
        entry has its own. For whole tracks it only defines a pause for a check, and by default is chosen from the
        noise.
    dwell
        In seconds; see ``radius``.
    start
        How cells enter: ``"n0"`` with that many bonds, or ``"rolling"`` if they have long been rolling. By default
        ``"n0"`` for first arrests. For whole tracks it is unknown by default, and a track's first two steps only locate
        its bonds, unless the model has activation.
    inert_fraction
        The fraction of cells that never form a bond. Default 0.
    noise
        For whole tracks: values for the terms of the camera's noise, as in ``{"jitter": 0.1}``. One that is also
        ``free`` starts there. By default the localisation error is fitted, and the others are negligible.
    separate
        Parameters that are estimated for each ``condition`` apart, and named as in ``c[treated]``. By default none.
    reference
        The condition that those are compared with, as ratios. By default the first.

    Returns
    -------
    Fit
        The estimates with their 95% intervals. Read its ``status`` and its ``verdict`` first. An end of an interval
        that the data do not establish is infinite.

    Examples
    --------
    >>> from adhesion import Model, fit
    >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
    >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
    >>> result.status, round(result.model.c, 1)
    ('good', 1.0)
    """
    arguments = dict(locals())
    from adhesion.fitting.options import Options  # these load the solvers
    from adhesion.fitting.result import fitted

    return fitted(model, data, Options.among(arguments), starts)
