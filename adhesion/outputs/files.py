"""Opening a result's file, to read it or to write it.

On Windows, the NetCDF library cannot open a path that has letters outside ASCII, so it is never given one.
"""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from adhesion.errors import InputError
from adhesion.outputs.labels import Dataset
from adhesion.version import FORMAT_VERSION

if TYPE_CHECKING:
    import netCDF4

_PROBE = 2**20  # bytes


def _is_beyond_the_library(path: Path) -> bool:
    return os.name == "nt" and not str(path.absolute()).isascii()


def opened(path: str | Path) -> "netCDF4.Dataset":
    import netCDF4

    if _is_beyond_the_library(Path(path)):
        return netCDF4.Dataset("result.nc", memory=Path(path).read_bytes())
    return netCDF4.Dataset(path)


@contextmanager
def created(path: Path) -> Iterator["netCDF4.Dataset"]:
    """For a job, whose files have names in ASCII, and whose working directory is its own."""
    import netCDF4

    is_beyond = _is_beyond_the_library(path)
    try:
        with chdir(path.parent) if is_beyond else nullcontext():
            file = netCDF4.Dataset(path.name if is_beyond else path, "w")
        with file:
            yield file
    except (RuntimeError, OSError):
        # The library says only "HDF error" for a full disk. One more write gets the cause from the system.
        with path.open("ab") as probe:
            probe.write(bytes(_PROBE))
        raise


@contextmanager
def lazily(path: str | Path) -> Iterator[Dataset]:
    """Only what is used is read. A time stays a number of seconds."""
    import xarray as xr

    with xr.open_dataset(
        xr.backends.NetCDF4DataStore(opened(path)), decode_times=False, decode_timedelta=False
    ) as result:
        yield result


def loaded(stored: Dataset) -> Dataset:
    """With nothing left of its file, and with any text that was stored as bytes like all other text."""
    for variable in stored.load().variables.values():
        if variable.dtype == object and "char_dim_name" in variable.encoding and variable.ndim > 1:
            variable.values = variable.values.astype(str)
    result = stored.drop_encoding()
    result.set_close(None)
    return result


def read_result(path: str | Path) -> Dataset:
    """All of it, in memory."""
    try:
        with lazily(Path(path).expanduser()) as stored:
            result = loaded(stored)
    except OSError as error:
        raise InputError(f"{path}: is not a NetCDF file that can be read ({error.strerror})") from None
    if result.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path}: is in a later format, of adhesion {result.attrs.get('adhesion_version')}; upgrade")
    return result
