"""The table of processes. Each is imported only when it is chosen."""

from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, TypeVar, cast

from pydantic import GetPydanticSchema, PlainValidator

from adhesion.errors import bad_value, choices
from adhesion.passage.process import Process

Offer = TypeVar("Offer", bound=Process)


def jump() -> type[Process]:
    from adhesion.jump.process import Jump

    return Jump


def diffusion() -> type[Process]:
    from adhesion.diffusion.process import Diffusion

    return Diffusion


def cir() -> type[Process]:
    from adhesion.cir.process import Cir

    return Cir


def ode() -> type[Process]:
    from adhesion.ode.process import Ode

    return Ode


def linear() -> type[Process]:
    from adhesion.linear import Linear

    return Linear


TABLE: dict[str, Callable[[], type[Process]]] = {load.__name__: load for load in (jump, diffusion, cir, ode, linear)}
DEFAULT, DEFAULT_STATIONARY = "jump", "ode"


def offering(offer: type[Process]) -> list[str]:
    return [name for name, load in TABLE.items() if issubclass(load(), offer)]


def options_of(name: str) -> list[str]:
    return [field.name for field in fields(TABLE[name]())]  # type: ignore[arg-type]


def named(offer: type[Process]) -> Any:
    """For ``Annotated[str, ...]``: the name, in any letter case, of a process that offers this."""

    def check(given: Any) -> str:
        name = str(given).strip().lower()
        if name not in TABLE or not issubclass(TABLE[name](), offer):
            raise ValueError(f"not a valid choice; {choices(given, offering(offer))}")
        return name

    return GetPydanticSchema(
        lambda _, handler: handler(Annotated[Any, PlainValidator(check)]),
        lambda *_: {"enum": offering(offer), "type": "string"},
    )


def choose(offer: Callable[..., Offer], name: str, **options: Any) -> Offer:
    """The process with those options that are not None, all of which it must take."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - options_of(name) if given else ():
        raise bad_value(key, given[key], f"does not apply to '{name}'; leave it out")
    process = TABLE[name]()(**given)
    assert isinstance(offer, type) and isinstance(process, offer)
    return cast(Offer, process)
