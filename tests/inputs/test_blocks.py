"""A table reads the same however it is cut into blocks, and whichever thread takes each."""

import warnings
from functools import partialmethod
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from adhesion import InputError, tracks
from adhesion.inputs import body

NAMES = ["7", "007", "1.10", "1.1", "zellé", "xaéaéaé", "x" * 7, "x" * 8, "x" * 8 + "a", "x" * 8 + "b"]
SLIPS = ["", ",,,,", "3,1", "3,900,1,2,a,b", "3,900,1,2,a,", "3,900,1,2,a,,,b", "3,900,oops,2,a", '"3",900,1,2,"a\nb"']


def in_blocks_of(rows, size, _, blocks=body.Body.blocks):
    return blocks(rows, size)


def outcome(file):
    with warnings.catch_warnings(action="ignore"):  # the result's attributes have them
        try:
            return tracks.read(file)
        except InputError as error:
            return xr.Dataset(attrs={"error": str(error)})


@pytest.mark.parametrize("seed", range(48))
def test_small_blocks_give_the_same_spots_warnings_and_errors(seed, tmp_path):
    random = np.random.default_rng(seed)
    names = random.choice(NAMES[:5] if seed % 2 else NAMES, 4, replace=False)
    rows = [f"{name},{t},{random.random():.3f},{t},{'ab'[k % 2]}" for k, name in enumerate(names) for t in range(9)]
    if seed % 3:
        at = random.integers(1, len(rows) + 1)
        rows[at:at] = [SLIPS[seed % len(SLIPS)]] * random.choice([1, 6])
    text = random.choice(["\n", "\r\n", "\r"]).join(["track,time (s),x (um),y (um),dish", *rows, ""])
    (file := tmp_path / "spots.csv").write_bytes(text.encode(random.choice(["utf-8", "cp1252", "utf-16"])))
    whole = outcome(file)
    if seed % 3 == 0:
        assert set(whole.track.values) == set(names)
        with mock.patch.object(body, "_ROWS", 2), mock.patch.object(body, "_BYTES_A_CELL", 30):
            xr.testing.assert_identical(outcome(file), whole)
    for size in (1, 30, 100):
        with mock.patch.object(body.Body, "blocks", partialmethod(in_blocks_of, size)):
            xr.testing.assert_identical(outcome(file), whole)
