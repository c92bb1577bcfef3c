"""Opening a result that was saved."""

import os
from typing import Any

from adhesion.errors import InputError
from adhesion.outputs.labels import Dataset
from adhesion.version import FORMAT_VERSION


def read_result(path: "str | os.PathLike[Any]") -> Dataset:
    """All of it, in memory. A time stays a number of seconds."""
    import xarray as xr

    try:
        result = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except OSError as error:
        raise InputError(f"{path}: is not a NetCDF file that can be read ({error.strerror})") from None
    if result.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path}: is in a later format, of adhesion {result.attrs.get('adhesion_version')}; upgrade")
    return result.drop_encoding()
