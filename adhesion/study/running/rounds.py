"""The files in which the jobs of a stage that works in rounds keep what they have done."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np


def save(done: Mapping[str, Any], target: Path) -> None:
    with target.open("wb") as file:
        np.savez_compressed(file, done=np.frombuffer(json.dumps(done).encode(), dtype=np.uint8))


def load(files: Sequence[str | Path]) -> dict[str, Any]:
    """From those of a job's inputs that are such files."""
    done: dict[str, Any] = {}
    for file in (file for file in files if Path(file).suffix == ".npz"):
        with np.load(file) as arrays:
            done |= json.loads(arrays["done"].tobytes())
    return done
