"""An entry of ``data`` with lifetimes."""

from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from adhesion.errors import bad_key
from adhesion.inputs.files import Files
from adhesion.inputs.memory import column
from adhesion.inputs.units import has_unit, measure, split_header
from adhesion.inputs.validation import NonNegative, Positive
from adhesion.tracks.entries import FileSource, Flow


def _in_its_unit(kind: str) -> BeforeValidator:
    return BeforeValidator(
        lambda given: measure(given, kind).value if has_unit(given) else given,
        json_schema_input_type=float | str | None,
    )


def _are_numbers(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(isinstance(each, Real) for each in given)
    return hasattr(given, "dtype") and given.dtype.kind in "fium"


class LifetimesSource(FileSource):
    """A table with a row for each tether or pause, or a bare column of durations."""

    lifetimes: Files
    shortest: Annotated[NonNegative | None, _in_its_unit("time")] = None
    frame_interval: Annotated[Positive | None, _in_its_unit("time")] = None
    u: Flow = None
    force: Annotated[NonNegative | None, _in_its_unit("force")] = None
    columns: dict[str, str | None] | None = None

    @staticmethod
    def table_in_memory(given: Any) -> Any:
        if not _are_numbers(given):
            return FileSource.table_in_memory(given)
        unit = split_header(str(getattr(given, "name", "")))[1]  # of a column that was taken from a table
        seconds = column({f"duration ({unit})" if unit else "duration": given}, "duration", "time")
        if seconds is None or np.ndim(seconds) != 1:
            raise bad_key("lifetimes", "must be one column of durations, or a table with titles")
        return {"duration": seconds.tolist()}


Source = LifetimesSource
