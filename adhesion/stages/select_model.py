"""The ``select_model`` stage."""

from collections.abc import Mapping
from typing import Any

from adhesion.fitting.selection import public
from adhesion.inputs.docstrings import with_options_of
from adhesion.inputs.validation import Fraction
from adhesion.kinds import KINDS, LIFETIMES, TRACKS
from adhesion.model import Model
from adhesion.model.population import Population, Spreads
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, newcomer, stage
from adhesion.traits import DONE, Rounds, Traits

_ROUNDS, _JOBS_IN_A_ROUND = 18, 4  # any further batch is left to the last job
_FITS = 40  # of the simplest model, that all of it takes as long as
Plain = dict[str, Any]


def _space(model: Model | None, options: Mapping[str, Any]) -> Any:
    differences = options["spread"] or {}, options["stuck_fraction"], options["inert_fraction"]
    return public.space_for({**options, "model": model and Population(model, *differences)})


def _check(model: Model | None, **options: Any) -> Cost:
    from adhesion.fitting.selection.candidates import Candidate

    space = _space(model, options)
    family = space.families[0]
    cost = space.likelihood(family, *space.start_of(Candidate(family.name), {}), {}).cost(starts=1)
    return cost._replace(seconds=_FITS * cost.seconds)


def _uses(**_: object) -> list[str]:
    own = (kind.module(part) for kind in (TRACKS, LIFETIMES) for part in ("loading", "choosing"))
    return [*own, *(kind.module("entry") for kind in KINDS)]


def _share(model: Model | None, options: Mapping[str, Any], done: Plain, share: int, shares: int) -> Plain:
    from adhesion.fitting.selection.choice import share_of_next_batch

    return share_of_next_batch(_space(model, options), done, share, shares)


@stage(check=_check, uses=_uses, lab_units=True, table=("parameter", "term", "candidate", "comparison"))
@Traits(
    measures=True,
    is_a_fit=True,
    chooses_the_model=True,
    check_own_flows=lambda _: None,
    rounds=Rounds(_ROUNDS, _JOBS_IN_A_ROUND, _share),
)
@newcomer
@with_options_of(public.select_model)
def select_model(
    model: Model | None,
    *,
    spread: Spreads | None = None,
    stuck_fraction: Fraction = 0.0,
    inert_fraction: Fraction = 0.0,
    threads: int | None = None,
    **options: Any,
) -> Dataset:
    """The model that held-out tracks or lifetimes support, fitted to them all."""
    from adhesion.fitting.selection.choice import chosen_fit

    differences = {"spread": spread, "stuck_fraction": stuck_fraction, "inert_fraction": inert_fraction}
    return chosen_fit(_space(model, options | differences), options.get(DONE, {}))
