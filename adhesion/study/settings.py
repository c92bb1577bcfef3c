"""Settings as plain JSON data, in the one form from which digests and seeds are made."""

import enum
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from adhesion.errors import InputError
from adhesion.inputs.memory import is_in_memory
from adhesion.inputs.validation import validate
from adhesion.processes import options_of
from adhesion.registry import Stage


def plain(value: Any, file: Callable[[Any], Any] = str) -> Any:
    """``file`` says what stands for a path or a table. JSON has no infinity, so that is the text ``inf``."""
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Path) or is_in_memory(value):
        return file(value)
    if isinstance(value, BaseModel):
        return plain(value.model_dump(by_alias=True), file)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), file)
    if isinstance(value, enum.Enum):
        return plain(value.value, file)
    if isinstance(value, Mapping):
        return {str(key): plain(item, file) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item, file) for item in (sorted(value) if isinstance(value, set | frozenset) else value)]
    raise InputError(f"{value!r} cannot be an option: use numbers, text, paths, lists and mappings")


def revive(stage: Stage, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options from their plain form. A None is a default, which need not be of the annotated type."""
    defaults = {field.alias for field in stage.options.model_fields.values() if field.default is None}
    return validate(
        stage.options, {key: value for key, value in options.items() if value is not None or key not in defaults}
    )


def takes_scale(stage: Stage, options: Mapping[str, Any]) -> bool:
    """Whether an axis of K reaches the stage. A built-in one ignores it for a process that has no scale."""
    if stage.is_built_in and "process" in options:
        return "K" in stage.arguments and "K" in options_of(options["process"])
    return "K" in stage.arguments
