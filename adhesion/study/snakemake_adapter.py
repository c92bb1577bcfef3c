"""All that we ask of Snakemake beyond what it documents. No other module touches its internals.

Snakemake would decide what to run by dates and by its records in ``.snakemake/``, which know nothing of edited modules
or of results copied from elsewhere. To overrule that takes private names, which a patch release may change. Hence the
bound on its version, and a plain message if one of them has gone.
"""

import contextlib
import io
import logging
import signal
import threading
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn, ParamSpec, TypeVar

from adhesion.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

TESTED = "9.27"  # as in pyproject.toml


def _private(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except (AttributeError, ImportError) as error:
            raise SystemExit(
                f"error: Snakemake {version('snakemake')} lacks something that adhesion relies on ({error}). "
                f"Install a version that it was tested with: pip install 'snakemake=={TESTED}.*'"
            ) from None

    return call


@_private
def sets_cores(arguments: Sequence[str]) -> bool:
    """Whether Snakemake's arguments, or a profile that they lead to, say how many jobs to run or where."""
    from snakemake.cli import parse_args

    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        try:
            _, given = parse_args(list(arguments))
        except (SystemExit, OSError, ValueError):  # Snakemake is about to say so itself
            return True
    return given.cores is not None or given.jobs is not None or given.executor not in (None, "local")


@_private
def read_config_file(file: Path) -> dict[str, Any]:
    from snakemake.common.configfile import load_configfile

    return load_configfile(file)


class Snakemake:
    """The running workflow, as seen from the Snakefile or the module that is being read."""

    @_private
    def __init__(self, workflow: Any) -> None:
        from snakemake.logging import logger

        self._workflow, self._modifier, self._logger = workflow, workflow.modifier, logger
        self.main_snakefile = Path(workflow.main_snakefile).absolute()
        self.is_main_process: bool = workflow.is_main_process
        self.is_module: bool = self._modifier.parent_modifier is not None
        self.is_dry_run: bool = workflow.output_settings.dryrun
        self.uses_conda = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
        self.config_options: dict[str, Any] = workflow.config_settings.config
        self.given_config_files = [Path(file).absolute() for file in workflow.config_settings.configfiles]
        self.config_files = [Path(file).absolute() for file in workflow.configfiles]
        self._reasons: dict[str, str] = {}
        logger.addFilter(self._with_reasons)

    @_private
    def refuse_what_cannot_work(self) -> None:
        if self._workflow.storage_settings.default_storage_provider is not None:
            raise InputError("--default-storage-provider: adhesion's jobs need a shared file system; leave it out")
        for rule, threads in self._workflow.resource_settings.overwrite_threads.items():
            count = getattr(threads, "value", threads)
            if isinstance(count, int) and count < 1:
                raise InputError(f"--set-threads {rule}={count}: a job needs at least one thread")

    @property
    @_private
    def is_touching(self) -> bool:
        return bool(self._workflow.touch)

    @_private
    def warn(self, message: str) -> None:
        self._logger.warning(f"warning: {message}")

    @_private
    def fail(self, message: str) -> NoReturn:
        """Snakemake would take a plain exit, once jobs have begun, for the user's wish."""
        self._logger.error(f"error: {message}")
        self._logger.addFilter(lambda record: "on user request" not in str(record.msg))
        raise SystemExit(1)

    @_private
    def name_of(self, rule: str) -> str | None:
        """In the workflow, where a module may have renamed it; None if the module leaves it out."""
        return self._modifier.avail_rulename(rule)

    @_private
    def run_locally(self, rule: str) -> None:
        if self._workflow.is_rule(name := self.name_of(rule)):
            self._workflow.localrules(name)

    @_private
    def describe(self, rule: str, purpose: str) -> None:
        """For a rule that is made in a loop, and so can have no docstring of its own."""
        if self._workflow.is_rule(name := self.name_of(rule)):
            self._workflow.get_rule(name).docstring = purpose

    @_private
    def prefixed(self, path: str) -> str:
        """Where a module's prefix puts a file."""
        return self._modifier.path_modifier.replace_prefix(path)

    @_private
    def is_forced(self, rule: str, output: str) -> bool:
        """By the user, with ``--forcerun`` or ``--forceall``."""
        dag, name = self._workflow.dag, self._modifier.modify_rulename(rule)
        return any(each.name == name for each in dag.forcerules) or self.prefixed(output) in dag.forcefiles

    @_private
    def force(self, output: str) -> None:
        self._workflow.dag.forcefiles.add(self.prefixed(output))

    def explain(self, output: str, reason: str) -> None:
        """Give a job's true reason, where Snakemake knows only that it was forced or that an input is to be remade."""
        self._reasons[self.prefixed(output)] = reason

    def _with_reasons(self, record: Any) -> bool:
        if hasattr(record, "reason") and hasattr(record, "output"):
            known = (self._reasons[name] for name in record.output if name in self._reasons)
            record.reason = next(known, record.reason)
        elif self._reasons and str(record.msg).startswith("Reasons:"):
            record.msg = record.msg.replace("    forced:", "    missing, out of date or forced:")
        return True

    @_private
    def has_rule_for(self, path: str) -> bool:
        return any(rule.is_producer(path) for rule in self._workflow.rules)

    @_private
    def drop_misleading_record(self, output: str, inputs: list[str]) -> None:
        """One that lists other inputs; or a mark of being incomplete, which no output of ours can be."""
        from snakemake.io import IOFile

        records, file = self._workflow.persistence, IOFile(self.prefixed(output))
        if records.input(file) not in (None, sorted(inputs)) or records._filter_incomplete_keys([str(file)]):
            records.cleanup_metadata(file)

    def end_promptly(self) -> None:
        """Once the last job has ended, Python would wait a second for the timers that wake Snakemake's scheduler."""
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
                thread.cancel()

    def keep_calm_on_ctrl_c(self) -> None:
        """Snakemake would report each job that Ctrl-C ends as a failure, with a traceback."""
        is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not is_default or threading.current_thread() is not threading.main_thread():
            return
        interrupted = threading.Event()

        def interrupt(*_: Any) -> None:
            if not interrupted.is_set():
                interrupted.set()
                self._logger.warning("Interrupted. Finished results are kept, and the next run goes on from them.")
            raise KeyboardInterrupt

        self._logger.addFilter(lambda record: record.levelno < logging.ERROR or not interrupted.is_set())
        signal.signal(signal.SIGINT, interrupt)
