"""Run one job of the workflow, or serve those of this machine: job.py SPEC LOG THREADS, or job.py DESCRIPTOR.

Most jobs are only handed to the server of `adhesion.study.job_server`, so little is imported before that is tried.
"""

import atexit
import gc
import json
import os
import signal
import socket
import sys
from collections.abc import Sequence
from types import TracebackType

SERVING = len(sys.argv) == 2
THREADS = "1" if SERVING else sys.argv[3]
STREAMS = (0, 1, 2)
KILLED = 137  # as a shell reports it
OBJECTS_BETWEEN_COLLECTIONS = 50_000  # imports, figures and the compiler make many, and little garbage

# The kernels use the job's threads. BLAS gets one, since its rounding would depend on their number.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"
os.environ["NUMBA_NUM_THREADS"] = os.environ["ADHESION_THREADS"] = THREADS
# Each file has one writer and is read only once it is whole; HDF5's locks fail on some network file systems.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def report(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    """Ctrl-C needs no traceback, even during the imports."""
    if kind is not KeyboardInterrupt:
        sys.__excepthook__(kind, error, traceback)


def hand_over(arguments: Sequence[str]) -> int | None:
    """Have the server do a job, and return its exit status; or None, if no server has taken it."""
    if not (address := os.environ.pop("ADHESION_JOB_SOCKET", "")):
        return None
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\n"], STREAMS)
            connection.sendall(json.dumps([arguments, os.path.realpath("."), dict(os.environ)]).encode() + b"\n")
            if not replies.readline():
                return None
        except OSError:
            return None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the job by itself, and it has to tidy up
        if status := replies.readline():
            return int(status)
    print("error: the job's process was killed, perhaps for lack of memory", file=sys.stderr)
    return KILLED


def find_the_package() -> None:
    from importlib.util import find_spec, module_from_spec, spec_from_file_location
    from pathlib import Path

    root = Path(__file__).resolve().parents[2]
    if (root / "adhesion").is_dir():  # a checkout runs its own library
        sys.path.insert(0, str(root))
    elif not find_spec("adhesion"):  # a rule's conda environment has the libraries, but not the package
        package = spec_from_file_location("adhesion", root.parent / "__init__.py")
        assert package and package.loader
        sys.modules["adhesion"] = module_from_spec(package)
        package.loader.exec_module(sys.modules["adhesion"])


def work(arguments: Sequence[str]) -> int:
    from pathlib import Path

    from adhesion.study.running import run_job

    spec, log, threads = arguments
    status = run_job(Path(spec), Path(log), int(threads))
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    return status


def main() -> int:
    # numba fixes its threads when it is imported, so a job with more of them starts afresh.
    if not SERVING and THREADS == "1" and (status := hand_over(sys.argv[1:])) is not None:
        return status
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    find_the_package()
    if not SERVING:
        return work(sys.argv[1:])
    from adhesion.study.job_server import serve
    from adhesion.study.running.warming import warm_up

    serve(int(sys.argv[1]), warm_up(), work)
    return 0


sys.excepthook = report
# Every file is closed. Taking the interpreter and the compiler apart would only add to each job's time.
os._exit(main())
