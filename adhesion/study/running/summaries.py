"""What is added to a result once all its points are in the file: the means over cells, and the bands over draws."""

import math
from collections.abc import Iterator, Mapping

import netCDF4
import numpy as np

from adhesion.model.lattice import Lattice
from adhesion.model.population import SPREAD
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import label
from adhesion.outputs.members import ABOUT_BANDS, CELL_TYPE, DRAW, ENDS, MEMBERS, POPULATION, SUMMARY
from adhesion.registry import Stage
from adhesion.stages.means import ACCURACY_FLOOR
from adhesion.study.grid import Grid
from adhesion.study.running.jumps import Jumps
from adhesion.study.running.netcdf import add_coordinate, create

DRAWN = "drawn_"  # begins the name of a parameter's value in each draw
_QUANTILES = np.array([0.025, 0.975])
_OF_SINGLE_CELLS = {"path", "cell", "sample"}  # dimensions along which one draw's entries are not another's
_AT_ONCE = 4e6  # values
_ACCURACY, _OF_A_SIMULATION = 1e-3, 0.03  # of a mean over types, relative
_FLOOR = 1e-3  # the share of a curve's largest value, below which that accuracy is absolute


def _blocks(variable: netCDF4.Variable) -> Iterator[tuple[slice, ...]]:
    """Parts that fit in memory, each with all the draws and types of some points of the sweep."""
    first = min(variable.dimensions.index(dim) for dim in (*MEMBERS, None) if dim in variable.dimensions)
    split = next((count for count in range(first) if math.prod(variable.shape[count:]) <= _AT_ONCE), first)
    return (tuple(slice(at, at + 1) for at in index) for index in np.ndindex(variable.shape[:split]))


def _is_aligned(file: netCDF4.Dataset, variable: netCDF4.Variable) -> bool:
    """Whether its entries stand at the same times or places in every draw and type."""
    for dim in variable.dimensions:
        if dim.endswith("_index") and (axis := file.variables.get(dim.removesuffix("_index"))) is not None:
            members = tuple(axis.dimensions.index(name) for name in MEMBERS if name in axis.dimensions)
            for block in _blocks(axis) if members and axis.dtype is not str else ():
                values = axis[(*block, ...)]
                if (np.fmin.reduce(values, members) < np.fmax.reduce(values, members)).any():
                    return False
    return True


def _mean_on(values: Floats, types: Lattice, jumps: Jumps | None, every: int = 1, offset: int = 0) -> Floats:
    """Over the last axis, which has the types, on a lattice of every so many. The first has the points of the jumps."""
    chosen = np.flatnonzero((types.places % every == offset).all(axis=1))
    if jumps is None:
        weights = np.zeros(types.weights.size)
        weights[chosen] = types.weights[chosen]
        return values @ (weights if every == 1 else weights / weights.sum())
    return np.array([own[..., chosen] @ jumps.weights(point, chosen) for point, own in enumerate(values)])


def _error_of_the_step(values: Floats, mean: Floats, types: Lattice, jumps: Jumps | None) -> Floats:
    """From how the sum converges on coarser lattices. For a smooth result, that is exponentially."""

    def change(every: int, offset: int = 0) -> Floats:
        return np.abs(_mean_on(values, types, jumps, every, offset) - mean)

    if jumps is None:
        return change(2) ** 2 / np.maximum(change(2), change(4))
    lattices = [(every, offset) for every in (2, 3) for offset in range(every)]  # on any one, jumps may cancel
    return np.max([change(every, offset) / (every**jumps.order - 1) for every, offset in lattices], axis=0)


def _error(values: Floats, types: Lattice, jumps: Jumps | None, has_failed: np.ndarray, floor: float) -> float:
    """Of the mean of ``values`` (point, ..., type): from the lattice's step, and from its outer ring."""
    mean = _mean_on(values, types, jumps)
    reached = types.distances[has_failed].min(initial=types.distances.max())
    outermost = np.abs(values) @ (types.weights * (types.distances > reached - 1.01 * types.step))
    largest = np.abs(mean).max(axis=tuple(range(1, mean.ndim)), keepdims=True, initial=0)
    errors = np.maximum(_error_of_the_step(values, mean, types, jumps), outermost)
    return float(np.fmax.reduce(errors / np.maximum(np.abs(mean), floor * largest), axis=None, initial=0))


def _over_types(
    values: Floats, block: tuple[slice, ...], grid: Grid, jumps: Jumps | None, has_failed: np.ndarray, floor: float
) -> tuple[Floats, float]:
    """The mean over the last axis of a block, and its relative error for the fit's own estimate."""
    types, outer = grid.members.types, grid.shape[:-1]
    assert types is not None
    points = np.arange(math.prod(outer)).reshape(outer)[block].ravel()
    rows = values.reshape(points.size, *values.shape[len(outer) :])
    first_draws = slice(None, None, grid.axes[DRAW].size if DRAW in grid.axes else 1)
    mean = _mean_on(rows, types, jumps and jumps.at(points))
    error = _error(rows[first_draws], types, jumps and jumps.at(points[first_draws]), has_failed, floor)
    return mean.reshape(values.shape[:-1]), error


def _of_a_block(
    own: netCDF4.Variable, block: tuple[slice, ...], grid: Grid, jumps: Jumps | None, *, is_log10: bool, is_padded: bool
) -> tuple[Floats, Floats, float]:
    """The mean over the types of cell that adhere, the power of ten that it is in units of, and its relative error.

    Powers of ten are taken relative to the largest, so that a chance of 1e-500 keeps its digits.
    """
    values, types, power = np.asarray(own[(*block, ...)], dtype=float), grid.members.types, np.zeros(())
    if types is None:
        if is_log10:
            power = np.nan_to_num(values, neginf=0)
            values = 10 ** (values - power)
        return values, power, 0.0
    values = np.moveaxis(values, own.dimensions.index(CELL_TYPE), -1)
    if is_log10:
        power = np.nan_to_num(np.fmax.reduce(values, axis=-1), neginf=0)
        values = 10 ** (values - power[..., None])
    has_failed = np.isnan(values).reshape(-1, values.shape[-1]).all(axis=0) & types.are_rare
    values = np.where(np.isnan(values) & (types.are_rare | is_padded), 0, values)
    mean, error = _over_types(values, block, grid, jumps, has_failed, vars(own).get(ACCURACY_FLOOR, _FLOOR))
    return mean, power, error


def _adhering(grid: Grid, inner: int) -> Floats:
    """The share of the cells that are neither stuck nor inert, in each draw, before so many inner dimensions."""
    if DRAW not in grid.axes:
        return np.array(1 - sum(grid.members.fractions(0)))
    shares = np.array([1 - sum(grid.members.fractions(draw)) for draw in range(grid.axes[DRAW].size)])
    return shares.reshape(-1, *[1] * inner)


def _add_the_others(file: netCDF4.Dataset, name: str, grid: Grid, jumps: Jumps | None, *, is_log10: bool) -> float:
    """To the share of the stuck and the inert cells. Returns the relative error of the sum over types."""
    own, total, worst = file[name], file[POPULATION + name], 0.0
    if not _is_aligned(file, own):
        total[...] = math.nan
        return math.inf
    adhering = _adhering(grid, own.ndim - len(grid.axes))
    is_padded = any(f"{dim}_entries" in file.variables for dim in own.dimensions)
    for block in _blocks(own) if {*MEMBERS} & {*own.dimensions} else [()]:
        mean, power, error = _of_a_block(own, block, grid, jumps, is_log10=is_log10, is_padded=is_padded)
        part, so_far, worst = mean * adhering, total[(*block, ...)], max(worst, error)
        if is_log10:
            total[(*block, ...)] = np.logaddexp(np.log(part) + power * math.log(10), np.log(so_far)) / math.log(10)
        else:
            total[(*block, ...)] = part + np.where(np.isnan(so_far) & is_padded & ~np.isnan(so_far).all(), 0, so_far)
    return worst


def _band(values: Floats) -> Floats:
    """(end, ...), over the first axis. It is NaN where over a twentieth of the draws have no value."""
    ordered, count = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    places = np.multiply.outer(_QUANTILES, np.maximum(count - 1, 0))
    below, above = (np.take_along_axis(ordered, side(places).astype(int), axis=0) for side in (np.floor, np.ceil))
    between = below + (places % 1) * (above - below)
    outermost = np.stack([below[0], above[1]])  # where a draw is infinite
    return np.where(
        count >= np.ptp(_QUANTILES) * len(values), np.where(np.isfinite(between), between, outermost), np.nan
    )


def _add_band(file: netCDF4.Dataset, name: str) -> None:
    own, about = file[name], vars(file[name])
    dims, ends = [dim for dim in own.dimensions if dim != DRAW], []
    for suffix in ENDS:
        meaning = f"{about['long_name']}: {suffix[1:]} end of the 95% band"
        ends.append(create(file, name + suffix, dims, own.dtype, about | {"long_name": meaning, SUMMARY: name}))
    for block in _blocks(own):
        band = _band(np.moveaxis(own[(*block, ...)], own.dimensions.index(DRAW), 0))
        for end, values in zip(ends, band, strict=True):
            end[(*block, ...)] = values


def _has_a_band(file: netCDF4.Dataset, variable: netCDF4.Variable) -> bool:
    """A quantile holds for a logarithm and for a conditional mean too, but not for a class."""
    is_number = variable.dtype is not str and variable.dtype.kind == "f" and "flag_values" not in variable.ncattrs()
    is_an_axis = f"{variable.name}_index" in variable.dimensions or variable.name + ENDS[0] in file.variables
    is_of_draws = DRAW in variable.dimensions and not _OF_SINGLE_CELLS & {*variable.dimensions}
    return is_number and is_of_draws and not is_an_axis and _is_aligned(file, variable)


def describe_members(file: netCDF4.Dataset, grid: Grid) -> None:
    """Say what each draw and each type stands for."""
    for name, values in grid.members.draws.items():
        add_coordinate(file, DRAWN + name, DRAW, np.array(values), label(name))
    if types := grid.members.types:
        meaning = {"long_name": "weight of the type, among the cells that are neither stuck nor inert", "units": "1"}
        add_coordinate(file, "cell_weight", CELL_TYPE, types.weights, meaning)
        for name, deviates in zip(types.names, types.deviates.T, strict=True):
            meaning = {"long_name": f"log of {name} over its median, in units of {SPREAD}{name}", "units": "1"}
            add_coordinate(file, f"deviate_{name}", CELL_TYPE, deviates, meaning)


def _doubt(errors: Mapping[str, float], stage: Stage, grid: Grid) -> str:
    allowed = _OF_A_SIMULATION if "seed" in stage.arguments else _ACCURACY
    apart = [name for name, error in errors.items() if error == math.inf]
    coarse = {name: error for name, error in errors.items() if allowed < error < math.inf}
    sentences = [f"{', '.join(apart)} cannot be averaged, since each cell has its own axis."] if apart else []
    if coarse:
        sentences.append(
            f"The mean over cells of {', '.join(coarse)} may be off by {max(coarse.values()):.1%}: the "
            f"{grid.axes[CELL_TYPE].size} types of cell are too few, or rarer cells matter. Try more `cell_types`."
        )
    return " ".join(sentences)


@np.errstate(all="ignore")
def summarise(file: netCDF4.Dataset, grid: Grid, stage: Stage) -> str:
    """Returns a sentence if some mean has missed its accuracy, which is then the result's caveat too."""
    means = {name: mean for name, mean in stage.means.items() if grid.members.has_means and name in file.variables}
    jumps = Jumps.of(file, grid, stage) if means else None
    errors = {name: _add_the_others(file, name, grid, jumps, is_log10=mean.is_log10) for name, mean in means.items()}
    doubt = caveat = _doubt(errors, stage, grid)
    if (
        not stage.traits.measures
        and not means
        and (grid.members.has_means or any(grid.members.population.get("spread", {}).values()))
    ):
        caveat = "This is for the median cell, of cells that differ; it is not their mean."
    if means:
        stuck, inert = grid.members.fractions(0)
        whose = f"The variables {POPULATION}* are means over all cells: {stuck:.0%} stuck, {inert:.0%} inert."
        file.setncattr("population", f"{whose} The others are for cells that are neither.")
    if caveat:
        file.setncattr("caveat", f"{vars(file).get('caveat', '')} {caveat}".strip())
    if DRAW in grid.axes:
        file.setncattr("bands", ABOUT_BANDS)
        for name in [name for name, variable in file.variables.items() if _has_a_band(file, variable)]:
            _add_band(file, name)
    describe_members(file, grid)
    return doubt
