"""Which columns of a table hold means, and which hold their errors, their counts and their replicates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

import numpy as np

from adhesion.fitting.means.titles import COUNT, MEAN, OTHER, SD, SEM, Title, names_a_statistic, read_title
from adhesion.inputs.header import Layout, Row
from adhesion.inputs.leftovers import Vocabulary
from adhesion.inputs.table import number_in
from adhesion.inputs.units import fold, split_header
from adhesion.numerics.arrays import Floats
from adhesion.tracks.formats import GROUPS

OFF_RATE, LIFETIME, STOPPED = "off_rate", "mean_lifetime", "stopped_fraction"
OF_A_LONE_BOND = (OFF_RATE, LIFETIME)  # which need a force, and no flow
# What can be measured, with the kind of its unit.
QUANTITIES = {
    "mean_velocity": "velocity",
    STOPPED: "fraction",
    "mean_pause": "time",
    OFF_RATE: "shear rate",
    LIFETIME: "time",
}
_OF_A_ROW = {
    "flow": f"{GROUPS['flow']} freevelocity",
    "force": "force tetherforce",
    "condition": GROUPS["condition"],
    "replicate": GROUPS["replicate"],
}
_NAMES = _OF_A_ROW | {
    "mean_velocity": "meanvelocity rollingvelocity meanrollingvelocity velocity",
    STOPPED: "stoppedfraction fractionstopped",
    "mean_pause": "meanpause meanpausetime pausetime pauseduration",
    OFF_RATE: "offrate koff dissociationrate",
    LIFETIME: "meanlifetime meanbondlifetime",
}
_ERRORS = {f"{name}_{statistic}": (name, statistic) for name in QUANTITIES for statistic in (SEM, SD)}
ROLES = (*_NAMES, *_ERRORS, COUNT)
_REPLICATE = r"(?:\w+:)?(?:y|rep|replicate) ?\d+"  # below a title, as Prism has it
_ALIKE = 3.0  # the factor within which one replicate typically is of another

Given = Mapping[str, str | None]  # the user's titles by their roles; None turns down the usual ones


@dataclass
class Measured:
    """One quantity in one condition, with the places of its columns."""

    quantity: str
    title: Title
    places: list[int]  # several, if each is a replicate
    beside: dict[str, int] = field(default_factory=dict)  # by their statistics
    may_name_a_condition: bool = False  # in what was taken for its unit


def role_at(place: int) -> str:
    return f"column {place}"


def vocabulary_of(given: Given) -> Vocabulary:
    declined = [name for role in given for name in _NAMES.get(role, "").split()]
    return Vocabulary("measurement", " ".join(_NAMES.values()).split(), "|".join(["figure|source|n", *declined]))


def _with_its_second_row(layout: Layout) -> Layout:
    """A title may span columns that the next row calls Mean, SD and N, or numbers as replicates."""
    words = [cell.strip() for cell in layout.below[0].cells] if layout.below else [""]
    are_known = [names_a_statistic(word) or re.fullmatch(_REPLICATE, word, re.IGNORECASE) for word in words if word]
    if words[0] or not are_known or not all(are_known):
        return layout
    titles, above = [], ""
    for title, word in zip_longest(layout.header.cells, words, fillvalue=""):
        above = title.strip() or above
        titles.append(f"{above} ({word})" if names_a_statistic(word) else title)
    header = Row(layout.below[0].line, titles, max(layout.header.width, layout.below[0].width))
    return layout._replace(header=header, below=layout.below[1:])


def _replicates(layout: Layout, first: int, width: int) -> list[int]:
    """The columns with no title that follow one, if they hold numbers like its own."""
    titles = layout.header.cells
    untitled = takewhile(lambda place: place >= len(titles) or not titles[place].strip(), range(first + 1, width))

    def numbers(place: int) -> Floats:
        return np.array([number_in(row.cells[place]) if place < len(row.cells) else np.nan for row in layout.below])

    places = [place for place in untitled if np.isfinite(numbers(place)).any()]
    for place in places:
        is_paired = (numbers(first) > 0) & (numbers(place) > 0)
        ratios = numbers(place)[is_paired] / numbers(first)[is_paired]
        if not ratios.size or not 1 / _ALIKE < np.median(ratios) < _ALIKE:
            return []
    return places


class Columns:
    """A table's `recognise` and `arrange`. Once the header is found, it holds what is measured."""

    def __init__(self, given: Given, *, is_sheet: bool) -> None:
        self.given, self.is_sheet = given, is_sheet
        self.chosen = {role: split_header(title)[0] for role, title in given.items() if title is not None}
        self.quantities = {name: role for role in QUANTITIES for name in _NAMES[role].split()}
        self.quantities |= {self._spelling(role): role for role in QUANTITIES if role in self.chosen}
        self.titles: dict[int, Title] = {}
        self.measured: list[Measured] = []

    def _spelling(self, quantity: str) -> str:
        """The name in the user's title for a quantity."""
        usual = read_title(str(self.given[quantity]), _NAMES[quantity].split())
        return usual.name if usual and usual.name else self.chosen[quantity]

    def recognise(self, names: list[str]) -> dict[str, str] | None:
        """The columns that describe a whole row."""
        free = [name for name in names if name not in self.chosen.values()]
        roles = {role: name for role, usual in _OF_A_ROW.items() for name in usual.split()[::-1] if name in free}
        roles = {role: name for role, name in roles.items() if role not in self.given}
        roles |= {role: name for role, name in self.chosen.items() if role in _OF_A_ROW}
        return roles if {"flow", "force"} & roles.keys() and set(self.chosen.values()) <= set(names) else None

    def _places_of(self, role: str, cells: list[str]) -> list[int]:
        """Of the user's title: as it is typed, or else with any unit."""
        exact = [place for place, cell in enumerate(cells) if fold(cell) == fold(str(self.given[role]))]
        return exact or [place for place, cell in enumerate(cells) if split_header(cell)[0] == self.chosen[role]]

    def _read_titles(self, layout: Layout) -> dict[int, Title]:
        cells, taken = layout.header.cells, {place for places in layout.places.values() for place in places}
        read = {place: read_title(cell, self.quantities) for place, cell in enumerate(cells) if place not in taken}
        titles = {place: title for place, title in read.items() if title}
        for role in self.chosen.keys() - _OF_A_ROW.keys():
            quantity, statistic = _ERRORS.get(role, ("", COUNT) if role == COUNT else (role, MEAN))
            name = self._spelling(quantity) if quantity in self.chosen else quantity.replace("_", "")
            for place in self._places_of(role, cells):
                title = titles.get(place, Title(name, unit=split_header(cells[place])[1]))
                # `speed` names the mean in `speed (mean)`, and leaves `speed (SD)` to be its error.
                if statistic != MEAN or title.statistic == MEAN or fold(cells[place]) == fold(str(self.given[role])):
                    titles[place] = title._replace(name=name, statistic=statistic)
        return {place: title for place, title in sorted(titles.items()) if title.statistic != OTHER}

    def _is_allowed(self, role: str, place: int, cells: list[str]) -> bool:
        return role not in self.given or (role in self.chosen and place in self._places_of(role, cells))

    def _means_of(self, quantity: str, cells: list[str]) -> list[Measured]:
        """Its plain column under the most usual name, or else a column for each condition."""
        usual = [name for name in _NAMES[quantity].split() if self.quantities[name] == quantity]
        names = [self._spelling(quantity)] if quantity in self.chosen else usual
        for is_plain in (True, False):
            for name in names:
                found = [
                    Measured(quantity, title, [place])
                    for place, title in self.titles.items()
                    if (title.name, title.statistic, not title.condition) == (name, MEAN, is_plain)
                ]
                is_wide = len({each.title.condition for each in found}) > 1
                found = [each for each in found if self._is_allowed(quantity, each.places[0], cells)]
                if found and (is_plain or is_wide):
                    return found
                if found and (quantity in self.chosen or (found[0].title.is_bracketed and not found[0].title.unit)):
                    return [self._with_no_condition(each) for each in found]
        return []

    @staticmethod
    def _with_no_condition(lone: Measured) -> Measured:
        """With no other condition beside it, what stands in brackets may be a misspelt unit."""
        unit = lone.title.unit or (lone.title.condition if lone.title.is_bracketed else "")
        title = lone.title._replace(unit=unit, condition="")
        return Measured(lone.quantity, title, lone.places, may_name_a_condition=unit != lone.title.unit)

    def _owners(self, place: int, title: Title) -> list[Measured]:
        """Of an error or a count."""
        quantity = self.quantities.get(title.name)
        has_own_mean = any((each.name, each.statistic) == (title.name, MEAN) for each in self.titles.values())
        owners = [
            each
            for each in self.measured
            if title.name in ("", each.title.name) or (each.quantity == quantity and not has_own_mean)
            if title.condition in ("", each.title.condition)
        ]
        alike = [at for at, other in self.titles.items() if other.subject == title.subject]
        means = [at for at, other in self.titles.items() if other.statistic == MEAN]
        if len(alike) > 1 and len(means) > 1:  # each follows its mean
            before = max((at for at in means if at < place), default=None)
            return [each for each in owners if each.places[0] == before]
        if title.statistic == COUNT:
            return owners
        if not title.name and title.statistic == SD:  # before a mean, it may be the flow's or the force's
            owners = [each for each in owners if each.places[0] < place] if len(owners) == 1 else []
        return owners if len(owners) == 1 else []

    def arrange(self, layout: Layout) -> Layout | None:
        """With a role for each column of means, errors or counts; None if there are no means."""
        layout = _with_its_second_row(layout)
        cells = layout.header.cells
        self.titles = self._read_titles(layout)
        found = [each for quantity in QUANTITIES for each in self._means_of(quantity, cells)]
        # Beside a sure column, a title such as `velocity before` is not taken to name a condition.
        found = [each for each in found if each.title.is_bracketed or each.quantity in self.chosen] or found
        places, units = dict(layout.places), dict[str, str]()
        distinct: dict[tuple[str, str], Measured] = {}
        for each in found:
            first = distinct.setdefault((each.quantity, each.title.condition), each)
            places.setdefault(role_at(first.places[0]), []).append(each.places[0])  # repeated columns must agree
        self.measured = list(distinct.values())
        # The general titles come first, so that a particular one takes their place.
        for place, title in sorted(self.titles.items(), key=lambda item: bool(item[1].name) + bool(item[1].condition)):
            for owner in self._owners(place, title) if title.statistic != MEAN else ():
                role = COUNT if title.statistic == COUNT else f"{owner.quantity}_{title.statistic}"
                if self._is_allowed(role, place, cells):
                    owner.beside[title.statistic] = place
        width = max(row.width for row in (layout.header, *layout.below)) if self.is_sheet else layout.header.width
        for each in self.measured:
            if not each.beside.keys() & {SEM, SD}:
                each.places += _replicates(layout, each.places[0], width)
            units |= {role_at(place): each.title.unit for place in each.places}
            units |= {role_at(place): self.titles[place].unit for place in each.beside.values()}
            for place in (*each.places, *each.beside.values()):
                places.setdefault(role_at(place), [place])
        if not self.measured:
            return None
        last = max(each.places[-1] for each in self.measured)
        header = Row(layout.header.line, cells + [""] * (last + 1 - len(cells)), max(layout.header.width, last + 1))
        return layout._replace(header=header, places=places, units=units)
