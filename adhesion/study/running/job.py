"""Running one job from its spec: the whole output or none, and a log that says what went wrong where."""

import io
import json
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import adhesion.stages  # noqa: F401  (registers the built-in stages)
from adhesion import registry
from adhesion.errors import InputError, PointFailure
from adhesion.study.files import receipt_of, replacing


class _Log(io.TextIOBase):
    """Writes to the log file and to the terminal, and survives a full disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with suppress(OSError):
            path.write_text("")

    def write(self, text: str) -> int:
        with suppress(OSError):
            sys.stderr.write(text)
        with suppress(OSError), self.path.open("a", encoding="utf-8") as file:
            file.write(text)
        return len(text)


def _work_for(action: str) -> Callable[[dict[str, Any], Path, int], None]:
    """Each kind of job imports only its own libraries."""
    if action == "plot":
        from adhesion.study.running.drawing import run
    elif action == "table":
        from adhesion.study.running.tables import run
    else:
        from adhesion.study.running.compute import run
    return run


def _run(spec: dict[str, Any], threads: int) -> None:
    registry.load_installed()
    for file in spec["plugins"]:
        registry.load_file(file)
    output = Path(spec["output"])
    receipt_of(output).unlink(missing_ok=True)
    for leftover in output.parent.glob(f".{output.name}.*.partial"):  # from a job that was killed
        leftover.unlink()
    with replacing(output) as temporary:
        _work_for(spec["action"])(spec, temporary, threads)
    if spec["action"] != "shard":
        with replacing(receipt_of(output)) as temporary:
            temporary.write_text(spec["digest"])


def run_job(spec_file: Path, log_file: Path, threads: int) -> int:
    """Returns the exit status."""
    spec = json.loads(spec_file.read_text())
    name = f"study '{spec['study']}', stage '{spec['stage']}'"
    log = _Log(log_file)
    # Said first, so that the log names the job even if it is killed.
    alone = {axis: values[0] for axis, values in spec.get("settings", {}).get("sweep", {}).items() if len(values) == 1}
    with suppress(OSError):
        log_file.write_text(
            f"{name}: {spec['action']}{''.join(f', {k}={v}' for k, v in alone.items())}\n", encoding="utf-8"
        )
    try:
        with redirect_stdout(log):
            _run(spec, threads)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        at_point = isinstance(error, PointFailure)
        cause = error.__cause__ if at_point and error.__cause__ else error
        if not isinstance(cause, InputError | OSError):
            traceback.print_exception(cause, file=log)
        log.write(f"error in {name}{f', {error}' if at_point else ''}: {registry.describe_failure(cause)}\n")
        return 1
    return 0
