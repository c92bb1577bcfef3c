"""What a choice of model says: in sentences, and as the candidates beside the fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from adhesion.fitting.selection.candidates import Family, Space, by_name
from adhesion.fitting.selection.stepwise import Outcome
from adhesion.fitting.selection.trials import LEAST_ITEMS, LEAST_OF_A_CONDITION, Tried, holds_out_replicates
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables

_STAYS_PUT = 1.2  # the factor within which a value counts as the same
_VARIOUS = {"units": "1", "comment": "In each parameter's own units, which parameter_unit gives."}


def _and(items: Sequence[str], word: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {word} {items[-1]}"


def _of_the_family(outcome: Outcome) -> list[Tried]:
    return [each for each in outcome.tried if each.candidate.family == outcome.chosen.candidate.family]


def _not_ruled_out(outcome: Outcome, space: Space) -> list[Tried]:
    return [each for each in _of_the_family(outcome) if not outcome.chosen.gain_over(each, space).is_clear]


def _rivals(outcome: Outcome, space: Space) -> list[Tried]:
    """Those that are not ruled out, and do without a term that was kept. The best comes first."""
    chosen = outcome.chosen
    rivals = [each for each in _not_ruled_out(outcome, space) if {*chosen.candidate.terms} - {*each.candidate.terms}]
    return sorted(rivals, key=lambda each: chosen.gain_over(each, space).size)


def _range(fit: Dataset, chosen: Tried, others: Sequence[Tried]) -> Floats:
    """(parameter, side). Candidates were fitted to halves, so each is taken by how it differs from the chosen one."""
    rows, own = [], by_name(chosen.values) | chosen.values
    values = [by_name(each.values) | each.values for each in (chosen, *others)]
    columns = (fit[name].values.tolist() for name in ("parameter", "parameter_name", "estimate"))
    for label, name, estimate in zip(*columns, strict=True):
        theirs = np.array([each.get(label, each[name]) for each in values if name in each])
        is_positive = min(theirs.min(), estimate) > 0 and name not in ("alpha", "drift")
        moved = estimate * theirs / own[label] if is_positive else estimate + theirs - own[label]
        rows.append([moved.min(), moved.max()])
    return np.array(rows)


def variables_of(outcome: Outcome, space: Space, fit: Dataset) -> Variables:
    chosen, family = outcome.chosen, space.family_of(outcome.chosen.candidate)
    tried = sorted(outcome.tried, key=lambda each: -each.gain_over(chosen, space).size)
    lowest, highest = _range(fit, chosen, _not_ruled_out(outcome, space)).T
    gains = np.array([each.gain_over(chosen, space) for each in tried])
    terms = [name for name in outcome.gains if name not in outcome.failures]
    of_terms = np.reshape([outcome.gains[name] for name in terms], (-1, 2))
    over = "over the candidates that were not ruled out"
    return {
        "range_lower": ("parameter", lowest, {"long_name": f"least value {over}"} | _VARIOUS),
        "range_upper": ("parameter", highest, {"long_name": f"greatest value {over}"} | _VARIOUS),
        "candidate": ("candidate", np.array([each.candidate.label for each in tried], dtype=str)),
        "candidate_gain": ("candidate", gains[:, 0], {"long_name": "held-out log-likelihood, over the chosen one's"}),
        "candidate_gain_se": ("candidate", gains[:, 1], {"long_name": "its standard error"}),
        "is_chosen": ("candidate", [each.candidate.key == chosen.candidate.key for each in tried]),
        "is_ruled_out": ("candidate", [chosen.gain_over(each, space).is_clear for each in tried]),
        "term": ("term", np.array(terms, dtype=str)),
        "term_meaning": ("term", np.array([family.terms[name].words for name in terms], dtype=str)),
        "term_gain": ("term", of_terms[:, 0], {"long_name": "gain in the held-out log-likelihood"}),
        "term_gain_se": ("term", of_terms[:, 1], {"long_name": "its standard error"}),
        "is_kept": ("term", np.array([name in chosen.candidate.terms for name in terms], dtype=bool)),
    }


def _of_the_terms(outcome: Outcome, space: Space, family: Family) -> Iterator[str]:
    units, kept = "replicates" if holds_out_replicates(space) else space.item, outcome.chosen.candidate.terms
    terms = {name: family.terms[name] for name in outcome.gains if name not in outcome.failures}
    own = [f"{terms[name].words} ({outcome.gains[name]})" for name in kept if not terms[name].separates]
    if own:
        yield f"Held-out {units} support {_and(own)}; in brackets is what their log-likelihood gains."
    if others := [term.words for name, term in terms.items() if name not in kept and not term.separates]:
        yield f"{'They' if own else f'Held-out {units}'} give no clear support for {_and(others, 'or')}."
    for rival in _rivals(outcome, space)[:1]:
        lacking = [family.terms[name].words for name in kept if name not in rival.candidate.terms]
        instead = [family.terms[name].words for name in rival.candidate.terms if name not in kept]
        if instead:
            yield f"But they cannot tell {_and(lacking)} from {_and(instead)}."
    for name, cause in outcome.failures.items():
        yield f"The term {name} could not be tried: {cause}."
    differ = [terms[name].free[0] for name in kept if terms[name].separates]
    alike = [term.free[0] for name, term in terms.items() if term.separates and term.free[0] in outcome.chosen.values]
    if differ:
        yield f"The conditions differ in {_and(differ)}" + (f", and not clearly in {_and(alike)}." if alike else ".")
        if not holds_out_replicates(space):
            yield "With fewer than three replicates, that may be a difference between movies and not treatments."
    elif alike:
        yield f"The conditions do not clearly differ in {_and(alike)}, so they share one model."
    elif np.unique(space.conditions).size > 1:
        yield "The conditions were not compared, and share one model."


def _to_quote(outcome: Outcome, space: Space, fit: Dataset) -> Iterator[str]:
    """Where the checks fail, the nearest candidates show how far a still better model might move each value."""
    others, chosen, misses = _not_ruled_out(outcome, space), outcome.chosen, fit.attrs["status"] == "rejected"
    if misses:
        others += [
            each for each in _of_the_family(outcome) if len({*each.candidate.terms} ^ {*chosen.candidate.terms}) == 1
        ]
    (low, high), estimate = _range(fit, chosen, others).T, fit["estimate"].values
    lower, upper, labels = fit["lower"].values, fit["upper"].values, fit["parameter"].values.tolist()
    stays = (low >= np.minimum(lower, estimate / _STAYS_PUT)) & (high <= np.maximum(upper, estimate * _STAYS_PUT))
    is_bounded = fit["identifiable"].values.astype(bool)
    is_of_the_cells = ~np.isin(fit["parameter_name"].values, space.of_the_camera)
    rivals = [by_name(each.values) for each in _rivals(outcome, space)]
    is_needed = np.array([all(name in each for each in rivals) for name in fit["parameter_name"].values.tolist()])
    to_judge = is_bounded & is_of_the_cells
    if firm := [labels[at] for at in np.flatnonzero(stays & to_judge & is_needed)]:
        how = "as estimates, with the misses below, though not their intervals" if misses else "with their intervals"
        yield f"These stay put from one candidate to the next, and may be quoted {how}: {_and(firm)}."
    if loose := np.flatnonzero(~stays & to_judge & is_needed).tolist():
        low, high = np.minimum(low, lower), np.maximum(high, upper)
        ranges = [f"{labels[at]} ({low[at]:.3g} to {high[at]:.3g})" for at in loose]
        over = "which hold their intervals and the nearest candidates' values"
        yield f"These depend on the model, so quote them only as ranges, {over}: {_and(ranges)}."
    if needless := [labels[at] for at in np.flatnonzero(to_judge & ~is_needed)]:
        yield f"Do not quote {_and(needless, 'or')}, which a candidate that is not ruled out does without."
    if unbounded := [labels[at] for at in np.flatnonzero(~is_bounded & is_of_the_cells)]:
        yield f"The data do not bound {_and(unbounded)}."


def _too_few(space: Space) -> str:
    if (count := space.conditions.size) < LEAST_ITEMS:
        return f"With {count} {space.item}, there are too few to hold any out, which takes {LEAST_ITEMS}."
    names, counts = np.unique(space.conditions, return_counts=True)
    return (
        f"The condition '{names[counts.argmin()]}' has {counts.min()} {space.item}, and it takes "
        f"{LEAST_OF_A_CONDITION} to hold any out; leave it out to compare the others."
    )


def sentences_of(outcome: Outcome | None, space: Space, family: Family, fit: Dataset) -> Iterator[str]:
    gain = outcome.over_other_family if outcome else None
    rival = next((each.name for each in space.families if each is not family), "")
    yield f"The model is of {family.words}."
    if gain:
        clearly = "better" if gain.is_clear else "not clearly better"
        yield f"Held-out {space.item} suit that {clearly} than {rival}: their log-likelihood gains {gain}."
    if outcome is None:
        yield f"{_too_few(space)} So this is the simplest model, and no further term or difference was tried."
    else:
        yield from _of_the_terms(outcome, space, family)
    if fit.attrs["status"] == "unconverged":
        yield "The fit of all the data has not converged, so nothing of it may be quoted."
    elif outcome:
        yield from _to_quote(outcome, space, fit)
    yield f"The model still misses {fit.attrs['misses']}." if "misses" in fit.attrs else "The model passes its checks."
    if family.pools_flows and not any(space.conditions):
        yield (
            "The data have several flows, and the model's rates are the same at all. If the cells' are not, that "
            "passes for a spread or for activation; give each flow a condition of its own."
        )
    if family.flow:
        yield family.flow
