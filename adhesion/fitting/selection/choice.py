"""From data to the fit of the chosen model, at once or a share at a time."""

import logging
from collections.abc import Generator, Mapping, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from adhesion.errors import InputError, bad_key, bad_value
from adhesion.fitting.options import Options, starting_population
from adhesion.fitting.progress import shown
from adhesion.fitting.result import Fit, fitted
from adhesion.fitting.selection import report
from adhesion.fitting.selection.candidates import Candidate, Family, Space, Term
from adhesion.fitting.selection.stepwise import Outcome, Stepwise
from adhesion.fitting.selection.trials import Task, Trial, can_hold_out, holds_out_replicates, trial_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import as_spelt
from adhesion.kinds import LIFETIMES, TRACKS, kind_of_entry
from adhesion.model import Model
from adhesion.model.population import Population
from adhesion.outputs.labels import CONTROL, dataset
from adhesion.tracks.entries import Entry
from adhesion.tracks.groups import POOLED

_LOG = logging.getLogger("adhesion.fit")
Listed = Sequence[str | Sequence[str]]  # each a term's name, a parameter's, or those of several that go together


def _own_terms(family: Family, listed: Listed) -> list[list[Term]]:
    """A round for each, in the user's order; and then the differences between conditions."""
    terms = []
    for each in listed:
        names = (each,) if isinstance(each, str) else tuple(each)
        name = " & ".join(names)
        terms.append(family.terms.get(name) or Term(name, f"a free {name}", names))
    free = [*family.free, *(term.free[0] for term in terms if not term.separates)]
    differences = [] if any(term.separates for term in terms) else list(map(Term.separating, free))
    return [*([term] for term in terms), differences]


def _refuse_unknown_terms(space: Space, family: Family, usual: Sequence[str]) -> None:
    """Any term that cannot even be set up is the user's slip."""
    for name in (term.name for terms in family.rounds for term in terms if not term.separates):
        try:
            space.likelihood(family, *space.start_of(Candidate(family.name, (name,)), {}), {})
        except InputError as error:
            cause = (str(error).partition(": ")[2] or str(error)).rstrip(".")
            raise bad_value("candidates", name, f"{cause}. The usual terms are: {', '.join(usual)}") from None


def _as_a_condition(flow: float | str) -> str:
    return flow if isinstance(flow, str) else f"{flow:g} µm/s"


def space_of(
    data: Sequence[Entry],
    options: Options,
    model: Model | Population | None,
    candidates: Listed | None,
) -> Space:
    kinds = {kind_of_entry(entry) for entry in data}
    if kinds not in ({TRACKS}, {LIFETIMES}):
        raise bad_key("data", "must be all tracks, or all lifetimes; for first arrests or tables of means, use `fit`")
    of_the_kind = (TRACKS if TRACKS in kinds else LIFETIMES).part("choosing").space_of
    space: Space = of_the_kind(data, options._replace(free=[]))
    if (
        model is None
        and space.families[0].pools_flows
        and not any(space.conditions)
        and all("u" in each for each in data)
    ):
        space = of_the_kind([each | {"condition": _as_a_condition(each["u"])} for each in data], space.options)
    if model is not None:
        space.families = [space.own_family(starting_population(model, options), options.free)]
    elif options.free:
        raise bad_value("free", list(options.free), "needs a `model`; to try further terms, list them in `candidates`")
    if candidates is not None:
        usual = [name for name, term in space.families[0].terms.items() if not term.separates]
        space.families = [each._replace(rounds=_own_terms(each, candidates)) for each in space.families]
        if can_hold_out(space):
            _refuse_unknown_terms(space, space.families[0], usual)
    if options.reference is not None:
        as_spelt(options.reference, filter(None, dict.fromkeys(space.conditions.tolist())), "reference")
    return space


def _run(space: Space, tasks: Sequence[Task]) -> dict[str, Trial]:
    found = {}
    with threadpool_limits(1), shown() as progress:
        for task in tasks:
            progress.subject = task.candidate.label
            progress.begin("fitting one half")
            _LOG.info("trying %s, on half %d", task.candidate.label, task.half + 1)
            found[task.key] = trial_of(space, task, progress)
    return found


def _steps(space: Space, known: Mapping[str, Trial]) -> Generator[list[Task], None, Outcome | None]:
    return (yield from Stepwise(space, known).steps()) if can_hold_out(space) else None


def _revived(known: Mapping[str, Sequence[Any]]) -> dict[str, Trial]:
    return {key: Trial(*fields) for key, fields in known.items()}


def share_of_next_batch(space: Space, known: Mapping[str, Sequence[Any]], share: int, shares: int) -> dict[str, Trial]:
    return _run(space, next(_steps(space, _revived(known)), [])[share::shares])


def chosen_fit(space: Space, known: Mapping[str, Sequence[Any]]) -> Fit:
    """With whatever trials are still needed, beyond those that are known."""
    trials = _revived(known)
    steps = _steps(space, trials)
    try:
        while True:
            trials |= _run(space, next(steps))
    except StopIteration as end:
        outcome: Outcome | None = end.value
    candidate = outcome.chosen.candidate if outcome else Candidate(space.families[0].name)
    family = space.family_of(candidate)
    population, options = space.start_of(candidate, outcome.chosen.values if outcome else {})
    _LOG.info("fitting %s to all the data", candidate.label)
    controls = (name for name in space.conditions.tolist() if CONTROL.fullmatch(name))
    options = options._replace(reference=(options.reference or next(controls, None)) if options.separate else None)
    fit = fitted(population, family.data, options, space.last_starts if outcome else Space.last_starts)
    if outcome:
        fit.attrs["held_out"] = "replicates" if holds_out_replicates(space) else space.item
        fit.update(dataset(report.variables_of(outcome, space, fit)))
    fit.attrs["chosen"] = candidate.label
    notes = Notes(note for note in Notes.of(fit) if not (outcome and note.endswith(POOLED)))  # which was tried
    fit.attrs = {name: value for name, value in fit.attrs.items() if name != "warnings"} | notes.attribute
    sentences = [*report.sentences_of(outcome, space, family, fit), *(f"Warning: {note}." for note in notes)]
    fit.attrs["verdict"] = " ".join(sentences)
    return fit
