"""Checked types, shared by library calls and the config, and readable messages for their faults."""

import inspect
import math
import re
import reprlib
import traceback
import types
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial, wraps
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    create_model,
    model_validator,
)

from adhesion.errors import AccuracyError, Fault, InputError, LimitError, bad_key, bad_value, choices
from adhesion.inputs import limits
from adhesion.inputs.docstrings import plainly_signed
from adhesion.numerics.arrays import Floats

P = ParamSpec("P")
T = TypeVar("T")


def number(value: Any) -> Any:
    """Read a number as people type it: quoted, ``1e-3``, ``inf``."""
    if type(value) is float:
        return value
    if isinstance(value, bool | np.bool_):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str):
        text = value.strip().lower().replace(".inf", "inf").replace(".nan", "nan")
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                continue
        comma = "; write decimals with a point, not a decimal comma" if "," in text else ""
        raise ValueError(f"must be a number{comma}")
    if hasattr(value, "item") and np.ndim(value) == 0:
        return doubles(value).item() if np.asarray(value).dtype.kind == "f" else value.item()
    return value


def doubles(values: Any) -> Floats:
    """Numbers as doubles. A float32 stands for the decimal that it shows: 0.3, and not 0.30000001."""
    values = np.asarray(values)
    return (values.astype(str) if values.dtype in (np.float32, np.float16) else values).astype(float, copy=False)


def _undamaged(seed: Any) -> Any:
    """Refuse a seed that has lost digits in a float. A round one, such as 1e18, was typed that way."""
    single = getattr(seed, "dtype", None) == np.float32
    seed = float(seed) if single else number(seed)
    if isinstance(seed, float) and abs(seed) >= 2 ** (24 if single else 53) and float(f"{seed:.3g}") != seed:
        raise ValueError(
            "is a float, which cannot hold every digit of so large a seed, and would give other cells; `.where()` and "
            "DataFrame rows turn integers into floats, so pick the seed with `.sel()` from the result as it was stored"
        )
    return seed


def listed(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _one_of(allowed: Sequence[Any], value: Any) -> Any:
    for name in allowed:
        if str(name).lower() == str(value).strip().lower():
            return name
    raise ValueError(f"not a valid choice; {choices(value, map(str, allowed))}")


_spelled = BeforeValidator(number)
Real = Annotated[float, Field(allow_inf_nan=False), _spelled]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), _spelled]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), _spelled]
Fraction = Annotated[float, Field(ge=0, lt=1), _spelled]
Unbounded = Annotated[float, Field(ge=0), _spelled]
Count = Annotated[int, Field(ge=1), _spelled]
Whole = Annotated[int, Field(ge=0), _spelled]
Seed = Annotated[int, Field(ge=0), BeforeValidator(_undamaged)]
Moments = Annotated[int, Field(ge=1, le=12), _spelled]
Threads = Annotated[int, Field(ge=1, le=4096), _spelled]
Names = Annotated[list[str], BeforeValidator(listed)]
Scaling = Literal["fluid", "diffusive"]
Quantity = Literal["time", "distance"]


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("must be a number, not NaN")
    return value


def lenient(annotation: Any) -> Any:
    """The same type, accepting quoted numbers and choices in any letter case."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is float:
        return Annotated[float, _spelled, AfterValidator(_not_nan)]
    if annotation is int:
        return Annotated[int, _spelled]
    if origin is Literal:
        return Annotated[annotation, BeforeValidator(partial(_one_of, arguments))]
    if origin in (Union, types.UnionType):
        return Union[tuple(map(lenient, arguments))]  # noqa: UP007
    return annotation


class Strict(BaseModel):
    """A mapping that refuses unknown keys, and names the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            refuse_unknown(given, [field.alias or name for name, field in cls.model_fields.items()])
        return {} if given is None else given


def refuse_unknown(given: Mapping[Any, Any], allowed: Collection[str]) -> None:
    for key, value in given.items():
        if key not in allowed:
            if value is None and str(key)[:1].isdigit():
                raise bad_value(key, value, "unknown key, left by a decimal comma; write decimals with a point")
            raise bad_value(key, value, f"unknown key; {choices(key, allowed)}")


class Range(Strict):
    """Evenly spaced values, ends included."""

    start: Real
    stop: Real
    points: Count
    scale: lenient(Literal["linear", "log"]) = "linear"  # type: ignore[valid-type]

    def spread(self) -> Floats:
        limits.enforce("points", self.points)
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise ValueError("a log scale needs a start and a stop above 0")
        space = np.geomspace if self.scale == "log" else np.linspace
        # Keep the decimals that the user means, 0.3 and not 0.30000000000000004: ceil(K u) depends on them.
        values = np.array([float(f"{x:.14g}") for x in space(self.start, self.stop, self.points).tolist()])
        if self.scale == "linear" and self.start * self.stop < 0:
            values[np.abs(values) < 1e-14 * abs(self.stop - self.start)] = 0
        return values


def _values(given: Any) -> Floats:
    if isinstance(given, Mapping):
        return Range.model_validate(given).spread()
    if np.ndim(given) > 1 or given is None:
        raise ValueError("must be a list of numbers, or {start, stop, points}")
    try:
        numeric = hasattr(given, "dtype") and np.asarray(given).dtype.kind in "fiu"
        listed = doubles(given) if numeric else [number(x) for x in (given if np.ndim(given) else [given])]
        values = np.array(listed, dtype=float, ndmin=1)
    except (TypeError, OverflowError):
        raise ValueError("must be a list of numbers, or {start, stop, points}") from None
    if not values.size:
        raise ValueError("is empty; give at least one value")
    if np.isnan(values).any():
        raise ValueError("holds NaN; every value must be a number")
    return values


def _distinct(values: Floats) -> Floats:
    ordered = np.sort(values)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if repeated.size:
        raise ValueError(f"the value {repeated[0]:g} is repeated; each may appear once")
    return values


def _not_negative(values: Floats) -> Floats:
    if values.min() < 0:
        raise ValueError(f"holds {values.min():g}; every value must be 0 or more")
    return values


def _increasing(values: Floats) -> Floats:
    if not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise ValueError("must be finite and increasing, with no value repeated")
    return values


_Values = Annotated[Any, PlainValidator(_values, json_schema_input_type=Range | list[float] | float)]
Axis = Annotated[_Values, AfterValidator(_distinct)]
Points = Annotated[_Values, AfterValidator(_not_negative)]
Times = Annotated[Points, AfterValidator(_increasing)]


def _is_a_form(part: object) -> bool:
    """Whether it is pydantic's name for one of the forms that a value may take, and no key of the user's."""
    return bool(re.match(r"\[key\]$|(function-\w+|literal|dict|list)\[", str(part)))


def _of_the_nearest_forms(errors: Sequence[Any]) -> list[Any]:
    """Without the complaints that a value is no mapping, or no number, if it has failed as the other too."""
    of_forms = [each for each in errors if any(map(_is_a_form, each["loc"]))]
    is_told = any(not each["type"].endswith("_type") and not isinstance(each["input"], Mapping) for each in of_forms)
    is_idle = [each["type"] == "dict_type" or isinstance(each["input"], Mapping) for each in errors]
    return [each for each, idle in zip(errors, is_idle, strict=True) if not (is_told and idle and each in of_forms)]


def explain(error: ValidationError, path: str = "") -> InputError:
    """One line for each fault: the key's path, the value, and what is allowed."""
    faults: list[Fault] = []
    kind = InputError
    for fault in _of_the_nearest_forms(error.errors()):
        where = ".".join(str(part) for part in (path, *fault["loc"]) if part != "" and not _is_a_form(part))
        cause = fault.get("ctx", {}).get("error")
        kind = LimitError if isinstance(cause, LimitError) else kind
        if isinstance(cause, InputError):
            faults += cause.within(where).faults
        elif fault["type"] == "missing":
            faults += bad_key(where, "is required, and missing").faults
        else:
            reason = str(cause) if cause else fault["msg"].replace("Input should", "must")
            reason = "must be a mapping of keys to values" if fault["type"] in ("model_type", "dict_type") else reason
            faults.append(Fault(where, f"{where or 'the input'} = {reprlib.repr(fault['input'])}: {reason}"))
    return kind.of(faults[:20])


def validate(schema: type[BaseModel], given: Any, path: str = "") -> dict[str, Any]:
    """Check a mapping against a schema, and return it with the defaults filled in."""
    try:
        checked_values = schema.model_validate(given)
    except ValidationError as error:
        raise explain(error, path) from None
    return {field.alias or name: getattr(checked_values, name) for name, field in schema.model_fields.items()}


def hints_of(function: Callable[..., Any], names: Collection[str]) -> dict[str, Any]:
    """The types of some of a function's arguments; None for one that has no annotation."""
    parameters = inspect.signature(function).parameters
    written = {name: parameters[name].annotation for name in names if name in function.__annotations__}
    scope = inspect.unwrap(function).__globals__
    hints = get_type_hints(types.SimpleNamespace(__annotations__=written), scope, include_extras=True)
    return {name: hints.get(name) for name in names}


def schema_of(function: Callable[..., Any], hints: Mapping[str, Any]) -> type[BaseModel]:
    """A schema for those arguments, from their types and defaults."""
    parameters = inspect.signature(function).parameters
    fields: dict[str, Any] = {}
    for name, hint in hints.items():
        default = parameters[name].default
        required = default is inspect.Parameter.empty
        guess = float if required or type(default) in (int, float) else Any
        # An alias lets an argument be called `copy` or `json`, which pydantic keeps for itself.
        fields[f"option_{name}"] = (lenient(hint or guess), Field(... if required else default, alias=name))
    return create_model(function.__name__, __base__=Strict, **fields)


def as_ours(error: Exception, what: str) -> Exception:
    """The last resort for a failure that no solver foresaw: in arithmetic, or anywhere within SciPy or mpmath."""
    modules = {frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)}
    theirs = any(name.partition(".")[0] in ("scipy", "mpmath") for name in modules)
    numerical = theirs or isinstance(error, ArithmeticError | np.linalg.LinAlgError)
    if not numerical or isinstance(error, InputError | Warning):
        return error
    return AccuracyError(f"{what} has no method that holds here ({type(error).__name__}: {error})")


def _with_caveat(result: Any, model: Any) -> Any:
    """A result, with what a fit left in doubt about its model. A new fit has a status of its own."""
    if not hasattr(result, "variables") or "status" in result.attrs:
        return result
    sentences = [getattr(model, "caveat", ""), result.attrs.get("caveat")]
    if fitted := getattr(model, "fitted_with", None):
        sentences.append(
            fitted.scope.doubts(result.variables, model.u, model.drag, has_activation=model.has_activation)
        )
    if any(sentences):
        result.attrs["caveat"] = " ".join(filter(None, sentences))
    return result


def _as_fitted(given: dict[str, Any], signature: inspect.Signature) -> dict[str, Any]:
    """A call's arguments, with those of the fit that its model comes from as their defaults."""
    model = given.get("model")
    if (fitted := getattr(getattr(model, "model", model), "fitted_with", None)) is None:
        return given
    single = [name for name, each in signature.parameters.items() if isinstance(each.default, int | float | str | None)]
    shared = {name: getattr(fitted, name) for name in ("process", "chamber") if name in single}
    return shared | fitted.defaults(single, given.get("process", fitted.process)) | given


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Check a public call's arguments against its annotations, and raise `InputError` for a fault."""
    signature = inspect.signature(function)
    schema = cache(lambda: schema_of(function, hints_of(function, signature.parameters)))

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        refuse_unknown(kwargs, signature.parameters)
        arguments = validate(schema(), _as_fitted(signature.bind_partial(*args, **kwargs).arguments, signature))
        try:
            result = function(**arguments)  # type: ignore[call-arg]
        except Exception as error:
            if (ours := as_ours(error, function.__name__)) is error:
                raise
            raise ours from error
        return _with_caveat(result, arguments.get("model"))

    return plainly_signed(call)


def raising_input_errors(cls: type[T]) -> type[T]:
    """Make a pydantic class raise `InputError`. pydantic has no hook for that, so its ``__init__`` is wrapped."""
    initialise = cls.__init__

    @wraps(initialise)
    def __init__(self: T, *args: Any, **kwargs: Any) -> None:
        try:
            initialise(self, *args, **kwargs)
        except ValidationError as error:
            refuse_unknown(kwargs, getattr(cls, "__pydantic_fields__", ()))
            raise explain(error) from None

    cls.__init__ = plainly_signed(__init__)  # type: ignore[method-assign,assignment]
    return plainly_signed(cls)
