"""The public `load`."""

import warnings
from pathlib import Path

from adhesion.errors import DataWarning
from adhesion.fitting.record import Record
from adhesion.fitting.result import Fit
from adhesion.inputs.validation import checked
from adhesion.outputs.files import read_result
from adhesion.outputs.labels import Dataset


def as_returned(result: Dataset) -> Dataset:
    is_a_fit = Record(result.attrs, result.variables).is_of_a_fit
    return Fit(result.data_vars, result.coords, result.attrs) if is_a_fit else result


@checked
def load(path: Path) -> Dataset:
    """Open a result that the workflow wrote, or that you saved with ``to_netcdf``.

    Parameters
    ----------
    path
        A NetCDF file of this release or of an earlier one. Whatever an earlier one's fit lacks gets a `DataWarning`.

    Returns
    -------
    Dataset
        As its call returned it. A fit comes back as a `Fit`, with ``model``, ``population`` and ``draws``.

    Examples
    --------
    >>> import tempfile
    >>> from adhesion import Model, fit, load
    >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
    >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.to_netcdf(f"{folder}/fit.nc")
    ...     load(f"{folder}/fit.nc").model == result.model
    True
    """
    result = as_returned(read_result(path))
    if isinstance(result, Fit):
        record = Record(result.attrs, result.variables)
        if record.lacks:
            lacks = "; and ".join(record.lacks)
            warnings.warn(f"{path.name}: an earlier release saved this fit without {lacks}", DataWarning, stacklevel=3)
        if result["estimate"].ndim == 1:
            result.attrs["status"] = record.status
    return result
