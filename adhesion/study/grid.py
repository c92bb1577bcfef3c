"""A study's grid: its points, their seeds, and its shards."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from adhesion.errors import InputError, bad_key, bad_value, choices
from adhesion.inputs import limits
from adhesion.model import NUMBERS, Model, with_changes
from adhesion.model.laws import PAPER
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.members import CELL_TYPE, DRAW, MEMBERS
from adhesion.study.files import canonical
from adhesion.study.members import Members
from adhesion.study.settings import plain

Point = dict[str, float]
_OF_THE_STAGE = ("K", "flow_factor", "replicate")
SOLVE = "solve"  # a stage's option, any number within which can be an axis, as in solve.pressures.inlet
_SAMPLE, _FEW_MEMBERS = 200, 40


def is_beside_the_model(name: str) -> bool:
    return name in (*_OF_THE_STAGE, *MEMBERS) or name.startswith(f"{SOLVE}.")


def _as_named(node: str, others: Mapping[Any, Any]) -> Any:
    """A node as the option spells it, if it does."""
    from adhesion.vessels.names import key_of_name

    alike = (name for name in others if key_of_name(name) == key_of_name(node))
    return node if node in others else next(alike, node)


def with_swept(options: Mapping[str, Any], point: Mapping[str, float]) -> dict[str, Any]:
    """Those of a stage's options that a point changes within. A node's name may itself have a dot."""
    if options.get(SOLVE) is None or not (swept := [name for name in point if name.startswith(f"{SOLVE}.")]):
        return {}
    own = dict(options[SOLVE])
    for name in swept:
        _, key, *node = name.split(".", 2)
        others = own[key] if isinstance(own.get(key), Mapping) else {}
        own[key] = {**others, _as_named(node[0], others): point[name]} if node else point[name]
    return {SOLVE: own}


def describe(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.14g}" for name, value in point.items()) or "the only point"


def point_seed(seed: int, model: Model | None, replicate: float, typed_paths: Mapping[str, str]) -> int:
    """A seed from the study's seed and the point's values, whatever its place in any grid."""
    values = plain(model and model.to_dict(), lambda path: typed_paths.get(str(path), str(path)))
    parts = [seed, values, int(replicate)] if replicate else [seed, values]
    return int.from_bytes(hashlib.sha256(canonical(parts).encode()).digest()[:8]) >> 1


def _rank(name: str) -> tuple[int, str]:
    if name in MEMBERS:  # last, so that all that is summed up lies together
        return len(NUMBERS) + 2 + MEMBERS.index(name), name
    return NUMBERS.index(name) if name in NUMBERS else len(NUMBERS) + is_beside_the_model(name), name


def _check_axis(name: str, axis: Floats, model: Mapping[str, Any]) -> None:
    if name in ("K", "flow_factor") and not (0 < axis.min() <= axis.max() < math.inf):
        raise bad_value(f"sweep.{name}", axis.tolist(), "every value must be positive and finite")
    if name == "replicate" and not (0 <= axis.min() <= axis.max() < 2**31 and (axis % 1 == 0).all()):
        raise bad_value("sweep.replicate", axis.tolist(), "must be whole numbers from 0")
    kinds, (kind, _, parameter) = (*PAPER, "activated"), name.partition(".")
    if name not in NUMBERS and not is_beside_the_model(name) and not (kind in kinds and parameter):
        laws = {kind: model[kind] for kind in kinds if isinstance(model.get(kind), Mapping)}
        known = [*NUMBERS, *(f"{kind}.{key}" for kind in laws for key in laws[kind] if key != "law"), *_OF_THE_STAGE]
        raise bad_key(f"sweep.{name}", f"not a parameter of the model or its laws; {choices(name, known)}")


class Grid:
    """The Cartesian product of the axes, which are ordered as in `Model` whatever their order in the config."""

    def __init__(
        self,
        model: Mapping[str, Any] | None,
        sweep: Mapping[str, Sequence[float] | Floats],
        members: Members | None = None,
    ) -> None:
        self.members = members or Members()
        self.axes: dict[str, Array] = {
            name: np.array(sweep[name], dtype=float) + 0.0 for name in sorted(sweep, key=_rank)
        }
        self.shape = tuple(axis.size for axis in self.axes.values())
        self.size = math.prod(self.shape)
        for name, axis in self.axes.items():
            _check_axis(name, axis, model or {})
        for name in self.axes.keys() & {"replicate", *MEMBERS}:
            self.axes[name] = self.axes[name].astype(np.int32)
        try:
            limits.enforce("points", self.size)
        except InputError as error:
            raise error.within("sweep") from None
        first = {name: float(axis[0]) for name, axis in self.axes.items() if not is_beside_the_model(name)}
        self._first = None if model is None and not first else self._checked(model or {}, first)

    def _checked(self, values: Mapping[str, Any], point: Point) -> Model:
        try:
            return Model(**with_changes(values, point))
        except InputError as error:
            faults = (fault.within("sweep" if fault.key in self.axes else "model") for fault in error.faults)
            raise InputError.of(faults) from None

    def model(self, point: Point) -> Model | None:
        own = {name: value for name, value in point.items() if not is_beside_the_model(name)}
        return self._first and self.members.cell(self._checked(self._first.arguments, own), point)

    def quick_model(self, point: Point) -> Model | None:
        """The same, for a job. The ranges of plain numbers have been checked at the corners."""
        if not (self._first and self._is_plain):
            return self.model(point)
        if not self.has_members:
            return self._first.with_numbers(point)
        return self.members.cell(
            self._first.with_numbers({name: point[name] for name in point.keys() - MEMBERS}), point
        )

    @cached_property
    def _is_plain(self) -> bool:
        return self.axes.keys() <= {*NUMBERS, *MEMBERS}

    @cached_property
    def has_members(self) -> bool:
        return bool(self.axes.keys() & MEMBERS)

    def fixed(self) -> Any:
        """The model's arguments that are not swept, with the defaults filled in; None if there is no model."""
        values: Any = self._first and self._first.to_dict()
        for name in itertools.filterfalse(is_beside_the_model, self.axes):
            kind, _, parameter = name.partition(".")
            (values[kind] if parameter else values).pop(parameter or name, None)  # one at its default may be unstated
        return values

    def _product(self, axes: Sequence[Sequence[float]]) -> Iterator[Point]:
        return (dict(zip(self.axes, values, strict=True)) for values in itertools.product(*axes))

    def points(self, **instead: Array) -> Iterator[Point]:
        """All of them, or those that there would be with some other axes ``instead``."""
        return self._product([axis.tolist() for axis in (self.axes | instead).values()])

    def sample(self) -> list[Point]:
        """Every point of a small grid. Of a large one, the corners, where any range is broken first, and a scatter."""
        axes = dict(self.axes)
        if DRAW in axes and not self.members.draws:  # until the fit has run, all are alike
            axes[DRAW] = axes[DRAW][:1]
        if self.members.types:  # a rare type that fails is left out
            axes[CELL_TYPE] = axes[CELL_TYPE][~self.members.types.are_rare]
        if math.prod(axis.size for axis in axes.values()) <= (_FEW_MEMBERS if self.has_members else 2 * _SAMPLE):
            return list(self._product([axis.tolist() for axis in axes.values()]))
        corners = self._product([sorted({float(axis.min()), float(axis.max())}) for axis in axes.values()])
        random, count = np.random.default_rng(0), _FEW_MEMBERS if self.has_members else _SAMPLE // 2
        scatter = [{name: float(random.choice(axis)) for name, axis in axes.items()} for _ in range(count)]
        return [*itertools.islice(corners, 1024), *scatter]

    def shards(self, by: Sequence[str]) -> Iterator[dict[str, int]]:
        """For each shard, its index on each of the axes ``by``."""
        for name in by:
            if name not in self.axes:
                raise bad_value("shard_by", name, f"not an axis of the sweep; {choices(name, self.axes)}")
        names = [name for name in self.axes if name in by]
        limits.enforce("shards", math.prod(self.axes[name].size for name in names), "Shard by fewer axes.")
        ranges = [range(self.axes[name].size) for name in names]
        return (dict(zip(names, indices, strict=True)) for indices in itertools.product(*ranges))
