"""Running one job from its spec: the whole output or none, and a log that says what went wrong where."""

import io
import json
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path

from adhesion import registry
from adhesion.errors import InputError, PointFailure
from adhesion.study.files import file_digest, is_made_from, replacing, write_receipt
from adhesion.study.fingerprints import fingerprint
from adhesion.study.spec import Spec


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


def _work_for(action: str) -> Callable[[Spec, Path, int], None]:
    """Each kind of job imports only its own libraries."""
    if action == "plot":
        from adhesion.study.running.drawing import run
    elif action == "table":
        from adhesion.study.running.tables import run
    elif action == "page":
        from adhesion.study.running.page import run
    else:
        from adhesion.study.running.compute import run
    return run


def _require_what_was_planned(spec: Spec) -> None:
    """Stop if the code, the data or an input has changed since the job was planned."""
    changed = [name for name, digest in spec.get("data", {}).items() if file_digest(Path(name)) != digest]
    for name, (checksum, plots, planned) in spec["sources"].items():
        if file_digest(Path(name)) != checksum and fingerprint(Path(name), plots=plots) != planned:
            changed.append(name)
    for name, digest in zip(spec["inputs"], spec["input_digests"], strict=True):
        if digest and not is_made_from(Path(name), digest):
            changed.append(name)
    if changed:
        raise InputError(f"{changed[0]} has changed since this run was planned; run the workflow again")


def _backdate(inputs: list[str], output: Path) -> None:
    """Snakemake throws away an output that is dated before an input, as one from a faster clock may be."""
    now = output.stat().st_mtime
    for name in inputs:
        if Path(name).stat().st_mtime > now:
            os.utime(name, (now, now))


def _run(spec: Spec, threads: int) -> None:
    _require_what_was_planned(spec)
    if spec["action"] not in ("plot", "table", "page"):  # which would only wait for the solvers to load
        import adhesion.stages  # noqa: F401  (registers the built-in stages)
    registry.load_installed()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* runs in place of ")  # the plan has said so
        for file in spec["plugins"]:
            registry.load_file(file)
    output = Path(spec["output"])
    for leftover in output.parent.glob(f".{output.name}.*.partial"):  # from a job that was killed
        leftover.unlink()
    with replacing(output) as temporary:
        _work_for(spec["action"])(spec, temporary, threads)
        _require_what_was_planned(spec)  # again, since modules and data are read as the work goes on
        if spec["has_receipt"]:
            write_receipt(output, temporary, spec["digest"], spec["facts"])
        _backdate(spec["inputs"], temporary)


def run_job(spec_file: Path, log_file: Path, threads: int) -> int:
    """Returns the exit status."""
    spec = json.loads(spec_file.read_text())
    name = f"study '{spec['study']}', stage '{spec['stage']}'" if spec["study"] else "the page"
    log = _Log(log_file)
    # Said first, so that the log names the job even if it is killed.
    alone = {axis: values[0] for axis, values in spec.get("settings", {}).get("sweep", {}).items() if len(values) == 1}
    with suppress(OSError):
        log_file.write_text(
            f"{name}: {spec['action']}{''.join(f', {k}={v}' for k, v in alone.items())}\n", encoding="utf-8"
        )
    progress, handler = logging.getLogger("adhesion"), logging.StreamHandler(log)
    progress.setLevel(logging.INFO)
    progress.addHandler(handler)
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
    finally:
        progress.removeHandler(handler)
    return 0
