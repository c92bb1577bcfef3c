"""Run one job of the workflow, or serve those of this machine: job.py SPEC LOG THREADS, or job.py DESCRIPTOR."""

import atexit
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import TracebackType

SERVING = len(sys.argv) == 2
THREADS = "1" if SERVING else sys.argv[3]

# The kernels use the job's threads. BLAS gets one, since its rounding would depend on their number.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"
os.environ["NUMBA_NUM_THREADS"] = os.environ["ADHESION_THREADS"] = THREADS
# Each file has one writer and is read only once it is whole; HDF5's locks fail on some network file systems.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def _report(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    """Ctrl-C needs no traceback, even during the imports."""
    if kind is not KeyboardInterrupt:
        sys.__excepthook__(kind, error, traceback)


sys.excepthook = _report

root = Path(__file__).resolve().parents[2]
if (root / "adhesion").is_dir():  # a checkout runs its own library
    sys.path.insert(0, str(root))
elif not find_spec("adhesion"):  # a rule's conda environment has the libraries, but not the package
    package = spec_from_file_location("adhesion", root.parent / "__init__.py")
    assert package and package.loader
    sys.modules["adhesion"] = module_from_spec(package)
    package.loader.exec_module(sys.modules["adhesion"])

from adhesion.study import job_server  # noqa: E402


def work(arguments: Sequence[str]) -> int:
    spec, log, threads = arguments
    from adhesion.study.running import run_job

    status = run_job(Path(spec), Path(log), int(threads))
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    return status


if SERVING:
    from adhesion.study.running.warming import warm_up

    job_server.serve(int(sys.argv[1]), warm_up(), work)
    os._exit(0)
# numba fixes its threads when it is imported, so a job with more of them starts afresh.
served = job_server.submit(sys.argv[1:]) if THREADS == "1" else None
# Every file is closed. Taking the interpreter and the compiler apart would only add to each job's time.
os._exit(work(sys.argv[1:]) if served is None else served)
