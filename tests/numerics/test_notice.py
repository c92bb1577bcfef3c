"""The line that says why a first call is slow."""

import os
import pty
import subprocess
import sys

CALL = "import numpy as np; from adhesion.chains.birth_death import quasi_stationary as q; q(np.ones(2), np.ones(2))"


def test_a_terminal_hears_of_compiling_once(tmp_path):
    ours, theirs = pty.openpty()
    for _ in range(2):
        subprocess.run(
            [sys.executable, "-c", CALL], stderr=theirs, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True
        )
    assert os.read(ours, 4096).count(b"compiling for this machine") == 1
