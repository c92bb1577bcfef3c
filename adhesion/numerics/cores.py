"""How many threads to use. It is apart from `parallel`, for work that should not wait for numba to load."""

import os


def default_threads() -> int:
    """The cores that this process may use, within what Snakemake or SLURM has allotted."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allotted = [os.environ.get(name, "") for name in ("ADHESION_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")]
    return min(cores, next((int(text) for text in allotted if text.isdigit() and int(text) > 0), cores))
