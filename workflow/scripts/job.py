"""Run one job of the workflow: job.py SPEC LOG THREADS."""

import atexit
import gc
import os
import sys
from pathlib import Path

# The kernels use the job's threads. BLAS gets one, since its rounding would depend on their number.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"
os.environ["NUMBA_NUM_THREADS"] = os.environ["ADHESION_THREADS"] = sys.argv[3]
# Each file has one writer and is read only once it is whole; HDF5's locks fail on some network file systems.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
gc.set_threshold(100_000)  # imports make many objects and no garbage

root = Path(__file__).resolve().parents[2]
if (root / "adhesion").is_dir():  # a checkout runs its own library
    sys.path.insert(0, str(root))

from adhesion.study.running import run_job  # noqa: E402

status = run_job(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
# Every file is closed. Taking the interpreter and the compiler apart would only add to each job's time.
atexit._run_exitfuncs()
sys.stdout.flush()
sys.stderr.flush()
os._exit(status)
