"""The public `select_model`. Its signature declares the options, for the stage too."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator

from adhesion.chamber import Chamber
from adhesion.fitting.estimation import fit
from adhesion.inputs.validation import Names, checked, listed
from adhesion.model import Model
from adhesion.model.population import Population
from adhesion.tracks.entries import Label, Sources

if TYPE_CHECKING:
    from adhesion.fitting.result import Fit
    from adhesion.fitting.selection.candidates import Space

Candidates = Annotated[list[str | list[str]], BeforeValidator(listed)]


def space_for(arguments: Mapping[str, Any]) -> "Space":
    """From those of `select_model`. This loads the solvers."""
    from adhesion.fitting.options import Options
    from adhesion.fitting.selection.choice import space_of

    own = {name: arguments[name] for name in ("chamber", "start", "reference")}
    defaults = {name: each.default for name, each in inspect.signature(fit).parameters.items()}
    options = Options.among(defaults | own | {"free": arguments["free"] or []})
    return space_of(arguments["data"], options, arguments["model"], arguments["candidates"])


@checked
def select_model(
    data: Sources,
    *,
    candidates: Candidates | None = None,
    model: Model | Population | None = None,
    free: Names | None = None,
    chamber: Chamber | None = None,
    start: Literal["n0", "rolling"] | None = None,
    reference: Label | None = None,
) -> "Fit":
    """Choose a model for whole tracks or for lifetimes, and fit it. It needs no starting values.

    Terms are added to the simplest model. Each is kept if data that it was not fitted to gain by over two standard
    errors.

    Parameters
    ----------
    data
        A list of entries as `fit` takes them: all ``{"tracks": file}``, with ``u`` if the flow is known; or all
        ``{"lifetimes": file}``.
    candidates
        Your own terms, in the order in which to try them: ``"activation"``, any parameter that `fit` can free, a list
        of parameters that go together, or ``"separate d"``. By default those that suit the data.
    model
        Your own simplest model, or population. By default it follows from the data.
    free
        The parameters of that model which every candidate fits. By default those of the bonds that the data can give.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.
    start
        How tracked cells enter, as for `fit`. By default that is unknown.
    reference
        The condition that the others are compared with. By default the control, or else the first.

    Returns
    -------
    Fit
        Of the chosen model to all the data. Its ``verdict`` says what the data support and what may be quoted. Beside
        each interval stand ``range_lower`` and ``range_upper``, over the candidates that were not ruled out. Each
        ``term`` and each ``candidate`` has its gain.

    Examples
    --------
    >>> from adhesion import select_model
    >>> data = {"lifetimes": "simulated_lifetimes.csv", "shortest": 0.06, "frame_interval": 0.02}
    >>> select_model(data | {"where": {"force": 20}}, candidates=["spread.d"]).chosen
    'one bond + separate d'
    """
    arguments = dict(locals())
    from adhesion.fitting.selection.choice import chosen_fit

    return chosen_fit(space_for(arguments), {})
