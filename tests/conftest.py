import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel
gc.set_threshold(100_000)  # the libraries hold millions of objects, which Python would often search for garbage


@pytest.fixture
def public():
    if not os.environ.get("ADHESION_PUBLIC_DATA"):
        pytest.skip("ADHESION_PUBLIC_DATA is not set")
    return Path(os.environ["ADHESION_PUBLIC_DATA"])


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def study(tmp_path):
    from tests.studies import Study

    return Study(tmp_path / "étude 1")
