"""The search among candidates. It only asks for trials, a batch at a time, so that jobs can share them out.

Terms are tried in rounds. Each that held-out data clearly gain by is kept. A term may only have stood in for a later
one, so those that are no longer beyond doubt are then tried again, by leaving each out.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

from adhesion.errors import AccuracyError
from adhesion.fitting.parameters import SCALE
from adhesion.fitting.selection.candidates import ACTIVATION, Candidate, Family, Space, Term
from adhesion.fitting.selection.trials import HALVES, Gain, Task, Trial, Tried, Way
from adhesion.model.population import SPREAD

_IDLE, _BEYOND_DOUBT = 0.25, 3.0  # standard errors from none, in each half
_MOST_SPREADS = 2


class Outcome(NamedTuple):
    chosen: Tried
    tried: list[Tried]  # every candidate, once
    gains: dict[str, Gain]  # of each term that was tried, the last time that it was
    failures: dict[str, str]  # of the terms that could not be tried
    over_other_family: Gain | None


def _is_idle(term: Term, tried: Tried) -> bool:
    """Whether its one parameter is as good as none in each half. Any gain then comes from fitting the others again."""
    return len(term.free) == 1 and not tried.failure and max(each.clarity[term.name] for each in tried.trials) < _IDLE


class Stepwise:
    """Its steps yield each batch that is not yet among the ``known`` trials, and go on once it is."""

    def __init__(self, space: Space, known: Mapping[str, Trial]) -> None:
        self.space, self.known = space, known
        self.tried, self.gains, self.failures = dict[str, Tried](), dict[str, Gain](), dict[str, str]()

    def _try(
        self, candidates: Sequence[Candidate], way: Way | None, *sources: Tried
    ) -> Generator[list[Task], None, list[Tried]]:
        """Each half starts from the values that it gave the sources, so that no held-out item bears on its fit.

        With no way, a candidate is climbed; or only screened if it has a spread, which makes each step slow.
        """
        starts = [{k: v for each in sources for k, v in each.trials[half].values.items()} for half in HALVES]
        ways: list[Way] = [way or ("screen" if self._spreads_of(each) else "climb") for each in candidates]
        tasks = [[Task(*each, half, starts[half]) for half in HALVES] for each in zip(candidates, ways, strict=True)]
        if missing := [task for own in tasks for task in own if task.key not in self.known]:
            yield missing
        found = [Tried(own[0].candidate, own[0].way, tuple(self.known[task.key] for task in own)) for own in tasks]
        self.tried |= {each.candidate.key: each for each in found if not each.failure}
        return found

    def _last_sound(self, found: Sequence[Tried]) -> Tried:
        """The last, unless it has failed."""
        return found[0] if found[-1].failure else found[-1]

    def _simplest(self) -> Generator[list[Task], None, tuple[Tried, Gain | None]]:
        found = yield from self._try([Candidate(family.name) for family in self.space.families], "search")
        if not (usable := [each for each in found if not each.failure]):
            raise AccuracyError(f"not even the simplest model can be fitted: {found[0].failure}")
        if len(usable) == 1:
            return usable[0], None
        if (gain := usable[0].gain_over(usable[1], self.space)).is_clear:  # as the look of the tracks had said
            return usable[0], gain
        fuller = []
        for each in usable:
            names = [term.name for term in self.space.family_of(each.candidate).to_compare]
            fuller += yield from self._try([each.candidate.with_terms(*names)], "climb", each)
        best = int(fuller[1].gain_over(fuller[0], self.space).is_clear)
        return usable[best], fuller[best].gain_over(fuller[1 - best], self.space)

    def _terms_of(self, base: Tried) -> list[Term]:
        known = self.space.family_of(base.candidate).terms
        return [known[name] for name in base.candidate.terms]

    def _spreads_of(self, candidate: Candidate) -> int:
        family = self.space.family_of(candidate)
        own = {SPREAD + name for name in family.population.spread}
        return len(own | {name for name in (*family.free, *candidate.terms) if name.startswith(SPREAD)})

    def _to_add(self, terms: Sequence[Term], base: Tried) -> list[Term]:
        """A second spread makes all that follows slow, so it waits for a round of spreads alone."""
        most = _MOST_SPREADS if all(term.is_a_spread for term in terms) else 1
        has_room, conditions = self._spreads_of(base.candidate) < most, set(self.space.conditions.tolist())
        may_differ = base.values if len(conditions) > 1 and "" not in conditions else {}
        new = [term for term in terms if term.name not in base.candidate.terms and (has_room or not term.is_a_spread)]
        return [term for term in new if not term.separates or term.free[0] in may_differ]

    def _climbed(self, base: Tried) -> Generator[list[Task], None, Tried]:
        if base.way != "screen":
            return base
        return self._last_sound([base, *(yield from self._try([base.candidate], "climb", base))])

    def _added(self, base: Tried, terms: Sequence[Term]) -> Generator[list[Task], None, Tried]:
        found = yield from self._try([base.candidate.with_terms(term.name) for term in terms], None, base)
        clear: dict[str, Tried] = {}
        for term, screened in zip(terms, found, strict=True):
            has_room = self._spreads_of(screened.candidate) < _MOST_SPREADS
            is_close = has_room and not _is_idle(term, screened) and screened.gain_over(base, self.space).is_promising
            each = (yield from self._climbed(screened)) if is_close else screened
            self.gains[term.name] = each.gain_over(base, self.space)
            self.failures |= {term.name: each.failure} if each.failure else {}
            clear |= {term.name: each} if self.gains[term.name].is_clear and not _is_idle(term, each) else {}
        rivals = [name for name in clear if name.startswith(SPREAD) or name == ACTIVATION]
        for name in sorted(rivals, key=lambda name: -self.gains[name].size)[1:]:  # any may do the others' work
            del clear[name]
        if len(clear) < 2:
            best = next(iter(clear.values()), base)
            return best if self._spreads_of(best.candidate) == _MOST_SPREADS else (yield from self._climbed(best))
        in_order = sorted(clear.values(), key=lambda each: each.gain_over(base, self.space).size)
        together = yield from self._try([base.candidate.with_terms(*clear)], "climb", *in_order)
        return in_order[-1] if together[0].failure else together[0]

    def _in_doubt(self, base: Tried) -> list[Term]:
        """The most doubtful first."""
        terms = sorted(self._terms_of(base), key=lambda term: sum(each.clarity[term.name] for each in base.trials))
        return [term for term in terms if min(each.clarity[term.name] for each in base.trials) < _BEYOND_DOUBT]

    def _pruned(self, base: Tried) -> Generator[list[Task], None, Tried]:
        while doubtful := self._in_doubt(base):
            base = yield from self._climbed(base)  # to be fair to it
            found = yield from self._try([base.candidate.without(term) for term in doubtful], "climb", base)
            gains = [base.gain_over(each, self.space) for each in found]
            needless = next((index for index, gain in enumerate(gains) if not gain.is_clear), None)
            # Of two terms that do each other's work, the one that stays keeps the gain for which it came.
            pairs = enumerate(zip(doubtful, gains, strict=True))
            self.gains |= {term.name: gain for index, (term, gain) in pairs if gain.is_clear or index == needless}
            if needless is None:
                break
            base = found[needless]
        return base

    def _searched_again(self, base: Tried, family: Family) -> Generator[list[Task], None, Tried]:
        """The velocity for each bond has several tops, and which is the highest may change with the model."""
        if SCALE not in family.free:
            return base
        return self._last_sound([base, *(yield from self._try([base.candidate], "search", base))])

    def steps(self) -> Generator[list[Task], None, Outcome]:
        base, over_other_family = yield from self._simplest()
        family = self.space.family_of(base.candidate)
        for number, terms in enumerate(family.rounds):
            before, base = base, (yield from self._added(base, self._to_add(terms, base)))
            if number == 0 and base is not before:
                base = yield from self._searched_again(base, family)
            elif base is not before and self._spreads_of(base.candidate) < _MOST_SPREADS:
                base = yield from self._pruned(base)
        base = yield from self._pruned(base)
        return Outcome(base, list(self.tried.values()), self.gains, self.failures, over_other_family)
