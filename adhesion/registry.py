"""The registry of laws, stages and plots. Built-in ones and plugins enter by the same decorators, in any order."""

import inspect
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, overload

from pydantic import BaseModel

from adhesion.errors import InputError, bad_value, choices
from adhesion.inputs.docstrings import plainly_signed
from adhesion.inputs.plugins import FILE_PREFIX
from adhesion.inputs.plugins import describe_failure as describe_failure
from adhesion.inputs.plugins import load_file as load_file
from adhesion.inputs.plugins import load_installed as load_installed
from adhesion.inputs.plugins import module_of as module_of
from adhesion.inputs.validation import hints_of, listed, schema_of
from adhesion.traits import TRAITS, Traits

Function = TypeVar("Function", bound=Callable[..., Any])

LAW_ARGUMENTS = {
    "formation": ("model", "u", "n"),
    "growth": ("model", "u", "n"),
    "dissociation": ("model", "u", "n"),
    "flow": ("model", "t"),
    "activation": ("model", "u", "n"),
}
SUPPLIED = ("seed", "threads", "swept")  # arguments of a stage that the workflow fills in
DISTANCE = "distance"  # marks a parameter, as in Annotated[float, DISTANCE]
_NEWCOMER = "_gives_way"  # an attribute of a function


class Cost(NamedTuple):
    """A rough forecast for one grid point, from which jobs get their resources and limits are enforced."""

    seconds: float = 1.0
    output_bytes: float = 1e3
    memory_bytes: float = 0.0
    events: float = 0.0
    steps: float = 0.0
    serial: bool = False  # whether the work would leave further threads idle


_Tables = bool | Sequence[str]
# A number; or a function of the model and of the stage's variables for a cell that adheres; or None.
_ValueFor = float | Callable[[Any, Mapping[str, Any]], Any] | None


class Mean(NamedTuple):
    """Says that a stage's variable is a mean over cells, and what it is for the cells that a model does not describe.

    Parameters
    ----------
    stuck, inert
        Its value for a cell that never moves, and for one that never forms a bond: a number, which is NaN if it is not
        known; or a function of the model and of the stage's variables. By default the stage is run on such a cell.
    is_log10
        Whether the variable is the logarithm of such a mean. The two values are then given without the logarithm.
        By default it is not.

    Examples
    --------
    >>> from adhesion.registry import Mean
    >>> means = {"speed": Mean(stuck=0, inert=lambda model, variables: model.u)}
    """

    stuck: _ValueFor = None
    inert: _ValueFor = None
    is_log10: bool = False


@dataclass(frozen=True, eq=False)
class Plugin:
    """A registered function. Its arguments after the first few are its options."""

    kind: str
    function: Callable[..., Any]
    name: str
    breakpoints: Callable[..., Iterable[Any]] | None = field(default=None, kw_only=True)

    @property
    def is_built_in(self) -> bool:
        return self.function.__module__.startswith("adhesion.")

    @property
    def origin(self) -> str:
        module = self.function.__module__
        if self.is_built_in:
            return "built in"
        file = Path(inspect.getfile(self.function)).name
        return f"from {file if module.startswith((FILE_PREFIX, '__main__')) else module}"

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @cached_property
    def arguments(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)[len(LAW_ARGUMENTS.get(self.kind, ["result"])) :]

    @cached_property
    def hints(self) -> dict[str, Any]:
        return hints_of(
            self.function, [name for name in self.arguments if self.kind != "stage" or name not in SUPPLIED]
        )

    @cached_property
    def lengths(self) -> list[str]:
        """The parameters that are typed in µm where a model has a scale. A law gets them in the model's own units."""
        return [name for name, hint in self.hints.items() if DISTANCE in getattr(hint, "__metadata__", ())]

    @cached_property
    def options(self) -> type[BaseModel]:
        return schema_of(self.function, self.hints)

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's law takes its code along, since another process may be unable to import it."""
        if self.is_built_in:
            return _built_in_law, (self.kind, self.name)
        import cloudpickle

        if self.function.__module__.startswith(FILE_PREFIX):
            cloudpickle.register_pickle_by_value(sys.modules[self.function.__module__])
        return _received_law, (self.kind, self.name, cloudpickle.dumps((self.function, self.breakpoints, self.hints)))

    def __str__(self) -> str:
        return f"the {self.kind}{' law' if self.kind in LAW_ARGUMENTS else ''} '{self.name}' ({self.origin})"


@dataclass(frozen=True, eq=False)
class Stage(Plugin):
    """A function from one grid point to a Dataset, and what the workflow should know about it."""

    check: Callable[..., Cost | None] | None = None
    uses: Callable[..., Iterable[str]] | None = None
    table: _Tables | Callable[[Any, Mapping[str, Any]], _Tables] = False  # the function is of the model and options
    needs: tuple[str, ...] = ()
    lab_units: bool = False
    means: Mapping[str, Mean] = field(default_factory=dict)

    @property
    def traits(self) -> Traits:
        return getattr(self.function, TRAITS, Traits())

    @cached_property
    def _model(self) -> inspect.Parameter | None:
        first = next(iter(inspect.signature(self.function).parameters.values()), None)
        return first if first and first.kind in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD) else None

    @property
    def takes_model(self) -> bool:
        return self._model is not None

    @property
    def needs_model(self) -> bool:
        """False if the stage takes none, or takes it as optional."""
        return bool(self._model and self._model.default is not None and "None" not in str(self._model.annotation))

    @cached_property
    def arguments(self) -> list[str]:
        names = list(inspect.signature(self.function).parameters)[bool(self._model) :]
        return [name for name in names if name not in self.needs]

    def _leading(self, model: Any) -> list[Any]:
        return [model if self.lab_units or model is None else model.in_own_units()] if self._model else []

    def tables(self, model: Any, options: Mapping[str, Any]) -> list[str]:
        """The dimension along which each of its tables runs; empty text for a row at each point of the grid."""
        table = self.table(model, options) if callable(self.table) else self.table
        if isinstance(table, bool):
            return [""] if table else []
        return list(listed(table))

    def call(self, model: Any, options: Mapping[str, Any]) -> Any:
        return self.function(*self._leading(model), **options)

    def forecast(self, model: Any, options: Mapping[str, Any]) -> Cost | None:
        return self.check(*self._leading(model), **options) if self.check else None


laws: dict[str, dict[str, Plugin]] = {kind: {} for kind in LAW_ARGUMENTS}
stages: dict[str, Stage] = {}
plots: dict[str, Plugin] = {}
_displaced: dict[tuple[str, str], Plugin] = {}
_received: set[tuple[str, str]] = set()  # the laws that are here only because another process sent them


def _register(table: dict[str, Any], plugin: Plugin, leading: tuple[str, ...]) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", plugin.name):
        raise InputError(f"{plugin} needs a name of letters, digits and underscores that starts with a letter")
    parameters = list(inspect.signature(plugin.function).parameters.values())
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(positional) < len(leading) or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
        raise InputError(f"{plugin} must take ({', '.join(leading) or 'model'}), then its options by name")
    other = next((other for other in table.values() if other.name.lower() == plugin.name.lower()), None)
    if other and _definition(other) != _definition(
        plugin
    ):  # the same definition may run again, as a notebook cell does
        theirs, ours = (other, plugin) if plugin.is_built_in else (plugin, other)
        if not is_newcomer(ours):
            raise InputError(f"name clash: {theirs} has the name of {ours}; rename one of them")
        give_way(table, ours, theirs)
        if plugin is ours:
            return
    table[plugin.name] = plugin
    _received.discard((plugin.kind, plugin.name))


def newcomer(function: Function) -> Function:
    """Mark a built-in that is newer than the first release. A user's plugin that has its name runs in its place."""
    setattr(function, _NEWCOMER, True)
    return function


def is_newcomer(plugin: Plugin) -> bool:
    return hasattr(plugin.function, _NEWCOMER)


def give_way(table: dict[str, Any], ours: Plugin, theirs: Plugin) -> None:
    warnings.warn(f"{theirs} runs in place of {ours}; rename it to have both", stacklevel=4)
    _displaced[ours.kind, ours.name] = ours
    if table.get(ours.name) is ours:
        del table[ours.name]


def _definition(plugin: Plugin) -> tuple[str, str]:
    return plugin.function.__module__, plugin.function.__qualname__


def _built_in_law(kind: str, name: str) -> Plugin:
    return _displaced.get((kind, name)) or laws[kind][name]


def _received_law(kind: str, name: str, code: bytes) -> Plugin:
    function, breakpoints, hints = pickle.loads(code)
    plugin = Plugin(kind, function, name, breakpoints=breakpoints)
    vars(plugin)["hints"] = hints  # annotations that are text may name what did not come along
    if name not in laws[kind] or (kind, name) in _received:
        laws[kind][name] = plugin
        _received.add((kind, name))
    return plugin


@plainly_signed
def law(
    kind: str, *, breakpoints: Callable[..., Iterable[Any]] | None = None, name: str | None = None
) -> Callable[[Function], Function]:
    """Register your own law of the bonds or of the flow, under its function's name.

    A law of the bonds takes ``(model, u, n)``, with ``n`` an array, and returns the rate in 1/s at each ``n``. A law of
    the flow takes ``(model, t)`` and returns the flow velocity. Keyword arguments are the law's parameters.

    Parameters
    ----------
    kind
        ``"formation"``, ``"growth"``, ``"dissociation"``, ``"activation"`` or ``"flow"``.
    breakpoints
        A function of the law's arguments but for ``n`` or ``t``. It returns the bonds or the times at which the law
        jumps, has a kink, or begins or ends a narrow feature. No solver steps over those, however close they lie. By
        default the solvers search for them.
    name
        By default the function's.

    Returns
    -------
    decorator
        It leaves the function as it is.

    Examples
    --------
    >>> from adhesion import Model, law
    >>> @law("dissociation")
    ... def shared(model, u, n, *, gain: float = 1.0):
    ...     return model.d * (1 + gain * u / (1 + n))
    >>> Model(u=3, c=1, r=0, d=2, dissociation="shared").rates([2]).dissociation.tolist()
    [4.0]
    """
    if kind not in LAW_ARGUMENTS:
        raise InputError(f'@law needs a kind, as in @law("dissociation"), not {kind!r}; {choices(kind, laws)}')

    def register(function: Function) -> Function:
        _register(
            laws[kind], Plugin(kind, function, name or function.__name__, breakpoints=breakpoints), LAW_ARGUMENTS[kind]
        )
        return function

    return register


@overload
def stage(function: Function, /) -> Function: ...
@overload
def stage(
    *,
    check: Callable[..., Cost | None] | None = None,
    uses: Callable[..., Iterable[str]] | None = None,
    table: _Tables | Callable[[Any, Mapping[str, Any]], _Tables] = False,
    needs: Iterable[str] = (),
    lab_units: bool = False,
    means: Iterable[str] | Mapping[str, Mean] = (),
) -> Callable[[Function], Function]: ...
@plainly_signed
def stage(
    function: Any = None,
    /,
    *,
    check: Any = None,
    uses: Any = None,
    table: Any = False,
    needs: Any = (),
    lab_units: bool = False,
    means: Any = (),
) -> Any:
    """Register your own stage, under its function's name. It takes one `Model` and returns a Dataset.

    Keyword arguments are the stage's options. Some names are filled in for it: ``seed`` with the point's own seed,
    ``threads`` with the job's, ``swept`` with the names of the study's axes, and ``K`` from an axis of that name. An
    option that is annotated ``Path`` is found from the config's folder, and editing that file reruns the stage. With no
    ``model`` argument, or ``model=None``, the stage runs in a study without a model.

    Parameters
    ----------
    function
        The stage, when ``@stage`` is used with no brackets.
    check
        ``check(model, **options)`` runs before any job. It may raise `InputError`, or return an
        ``adhesion.registry.Cost``, from which jobs get their resources. By default a point is taken to cost two
        seconds.
    uses
        ``uses(**options)`` names any modules that the stage reaches without an import statement, so that editing them
        reruns it. By default none.
    table
        True also writes a CSV file with a row for each point of the grid. A list of dimensions writes a file for each,
        with a row for each of its entries. A function of the model and the options may return either. By default there
        is no table.
    needs
        Other stages. Each gives the argument of its name its Dataset at the same point, and runs with its defaults if
        the study does not list it. By default none.
    lab_units
        Whether the model comes in µm/s, if it has a scale. By default it comes in its own units, as it does to a law.
    means
        The variables that are means over cells, and so get a ``population_`` mean: their names, or a mapping from each
        to an ``adhesion.registry.Mean``. By default none.

    Returns
    -------
    function or decorator
        The function stays as it is.

    Examples
    --------
    >>> import xarray as xr
    >>> from adhesion import Model, stage, sweep
    >>> @stage
    ... def lifetime(model):
    ...     return xr.Dataset({"seconds": 1 / model.d})
    >>> sweep(Model(u=3, c=1, r=0, d=2), "lifetime", {"d": [2, 4]}).seconds.values.tolist()
    [0.5, 0.25]
    """

    def register(function: Function) -> Function:
        declared = dict(means) if isinstance(means, Mapping) else dict.fromkeys(listed(means), Mean())
        if not all(isinstance(mean, Mean) for mean in declared.values()):
            raise bad_value("means", means, "must be a list of names, or give each name a `Mean`")
        name = function.__name__
        plugin = Stage("stage", function, name, check, uses, table, tuple(listed(needs)), lab_units, declared)
        for name in set(plugin.needs) - inspect.signature(function).parameters.keys():
            raise InputError(f"{plugin} needs '{name}', so it must take an argument of that name")
        _register(stages, plugin, ())
        return function

    return register if function is None else register(function)


@plainly_signed
def plot(stage: str) -> Callable[[Function], Function]:
    """Register the function that draws your stage's result. It takes the Dataset, and returns a matplotlib Figure.

    Parameters
    ----------
    stage
        The name of the stage.

    Returns
    -------
    decorator
        It leaves the function as it is.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from adhesion import plot
    >>> @plot("lifetime")
    ... def draw(result):
    ...     figure = Figure()
    ...     figure.subplots().plot(result.d, result.seconds)
    ...     return figure
    """

    def register(function: Function) -> Function:
        _register(plots, Plugin("plot", function, stage), ("result",))
        return function

    return register


def find(table: Mapping[str, Any], name: object, what: str) -> Any:
    """Look a name up in any letter case, among installed plugins too."""
    if isinstance(name, str) and name in table:
        return table[name]
    load_installed()
    for known, plugin in table.items():
        if known.lower() == str(name).strip().lower():
            return plugin
    raise InputError(f"there is no {what} called {name!r}; {choices(name, table)}")
