"""A study's methods in words, from the settings that its results record."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from adhesion.declarations import ACTIVATED, has_scale, needs_mention, symbol_of
from adhesion.kinds import ARRESTS, LIFETIMES, kind_fitted, kind_of_entry
from adhesion.model import FIELDS
from adhesion.model.laws import PAPER
from adhesion.model.typed_flow import TypedFlow
from adhesion.outputs.labels import Dataset, label, printed, unit_of
from adhesion.outputs.members import DRAW, MEMBERS
from adhesion.plots.style import settings
from adhesion.version import __version__

CITATION = (
    f"Results were computed with adhesion {__version__} (the Python package vascular-adhesion), which implements the "
    "model of C. Etchegaray and N. Meunier, “A stochastic model of cell adhesion to the vascular wall”, "
    "arXiv:1701.06466. In it, a cell in a flow of velocity u is slowed by each of its bonds, and stops once they hold "
    "it. Bonds form at the rate c, each gives rise to another at the rate r, and each breaks at a rate that is d at "
    "rest and changes with the cell's velocity by the sensitivity α. A velocity with no unit is in units of what one "
    "bond takes away, which is the velocity per bond, or the paper's γf."
)
_PROCESSES = {
    "jump": "the jump process",
    "diffusion": "the diffusion limit",
    "cir": "the CIR process, which is the diffusion without feedback",
    "ode": "the deterministic limit",
    "linear": "the jump process without feedback",
}
_MOST_VALUES = 5
Settings = Mapping[str, Any]


def _and(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return str(value["name"]) if "name" in value else ", ".join(f"{k} {_value(v)}" for k, v in value.items())
    if isinstance(value, list):
        return _and(list(map(_value, value))) if value else "none"
    return f"{value:.4g}" if isinstance(value, float) else "∞" if value == "inf" else str(value)


def _unit(name: str, known: Settings) -> str:
    unit = unit_of(name, in_microns=has_scale(known["model"] | known["sweep"]))
    return "" if unit == "1" else f" {printed(unit).replace('1/', '/')}"


def _stated(name: str, value: Any, known: Settings) -> str:
    return f"{symbol_of(name)} = {_value(value)}{_unit(name, known)}"


def _model(known: Settings, unused: set[str]) -> Iterator[str]:
    model = {name: known["model"][name] for name in FIELDS if name in known["model"] and name not in unused}
    model = {name: value for name, value in model.items() if needs_mention(name, value)}
    if numbers := [
        _stated(name, value, known) for name, value in model.items() if name not in (*PAPER, "arrest", "activated")
    ]:
        yield f"The model had {_and(numbers)}."
    for kind, usual in PAPER.items():
        if kind in model and model[kind]["law"] != usual:
            own = {
                f"{kind}.{name}": value for name, value in model[kind].items() if name != "law" and value is not None
            }
            values = [_stated(name, value, known) for name, value in own.items() if name not in unused]
            yield f"The law of {kind} was “{model[kind]['law']}”" + (f", with {_and(values)}." if values else ".")
    own = {ACTIVATED + name: value for name, value in model.get("activated", {}).items()}
    if values := [_stated(name, value, known) for name, value in own.items() if name not in unused]:
        yield f"An activated cell had the rates of a resting one, but for {_and(values)}."
    if "activation" in model:
        yield "Arrest was the first time that an activated cell was stopped."
    if model.get("arrest") == "reversible":
        yield "Arrest was reversible."


def _as_typed(known: Settings) -> str:
    """The flows in the unit that they were given in."""
    typed, flow = TypedFlow(**known["typed_flow"]), known["model"]["flow"]
    if flow["law"] == "steps" and "u" not in known["sweep"]:
        factors = flow["factors"] if flow["times"][:1] == [0] else [1, *flow["factors"]]
        u = known["model"]["u"] * np.array(factors, dtype=float)
    else:
        u = np.array(known["sweep"].get("u") or [known["model"]["u"]], dtype=float)
    flows = typed.values(u).tolist()
    shown = _value(flows) if len(flows) <= _MOST_VALUES else f"{_value(min(flows))} to {_value(max(flows))}"
    return f"As given, the flow was {shown} {printed(typed.unit)}."


def _cells(known: Settings, unused: set[str]) -> Iterator[str]:
    population = {name: value for name, value in known.get("population", {}).items() if value and name not in unused}
    for name, size in population.pop("spread", {}).items():
        if f"spread.{name}" not in unused:
            yield f"From cell to cell, the logarithm of {name} was normal with a standard deviation of {size:.3g}."
    for name, fraction in population.items():
        yield f"The {label(name)['long_name']} was {fraction:.3g}."
    if chamber := {name: value for name, value in known.get("chamber", {}).items() if value}:
        sizes = [f"a {name.replace('_', ' ')} of {printed(value)}" for name, value in chamber.items()]
        yield f"Flows and forces were converted for {_and(sizes)}."


def _sweep(known: Settings) -> Iterator[str]:
    axes = []
    for name, values in known["sweep"].items():
        if name not in MEMBERS:
            ordered = sorted(values, key=float)
            many = f"{len(values)} values from {_value(ordered[0])} to {_value(ordered[-1])}"
            shown = many if len(values) > _MOST_VALUES else _value(values)
            symbol = name if "." in name else symbol_of(name)
            axes.append(f"{symbol} took {shown}{_unit(name, known)}")
    if axes:
        yield f"In the sweep, {'; '.join(axes)}."
    if DRAW in known["sweep"]:
        yield f"Bands are the middle 95% of {len(known['sweep'][DRAW])} sets of parameters, drawn from the fit."


def _process(options: Settings) -> str:
    process = _PROCESSES.get(options.get("process", "jump"), "a plugin's process")
    if isinstance(options.get("K"), float) and options["K"] != 1:
        return f"{process}, at the scale K = {options['K']:g} with {options.get('scaling') or 'fluid'} rates"
    return f"{process} with diffusive rates" if options.get("scaling") == "diffusive" else process


def _files(options: Settings) -> str:
    given = [entry[kind.key] for entry in options["data"] if (kind := kind_of_entry(entry))]
    files = [file for each in given for file in (each if isinstance(each, list) else [each])]
    names = list(dict.fromkeys(map(_value, files)))
    return _and(names) if 0 < len(names) <= _MOST_VALUES else f"{len(files) or len(options['data'])} sets of data"


def _of_entries(options: Settings, key: str) -> str:
    """The values that the stage or its entries give an option; empty if there are none."""
    values = dict.fromkeys(entry.get(key) or options.get(key) for entry in options["data"])
    return " or ".join(_value(value) for value in values if value)


def _calibration(options: Settings) -> Iterator[str]:
    words = {"pixel_size": "pixels of {} µm", "frame_interval": "frames {} s apart", "exposure": "an exposure of {} s"}
    if stated := [text.format(values) for key, text in words.items() if (values := _of_entries(options, key))]:
        yield f"The movies had {_and(stated)}."
    for where in dict.fromkeys(_value(entry["where"]) for entry in options["data"] if entry.get("where")):
        yield f"Rows were chosen by {where}."
    if least := _of_entries(options, "min_spots"):
        yield f"Tracks with fewer than {least} spots were left out."


def _readouts(result: Dataset, options: Settings) -> Iterator[str]:
    yield f"It was firmly adherent from the start of a pause of {result.firm_after:.3g} s or more."
    if result["mislinks"].any():
        yield "Any spot that jumped away from its track and straight back was put in line with it."
    if "firm_fraction" in result:
        free = "Cells that kept to over half the free velocity were not counted as touching the wall, and n"
        free = free if result["free_velocity"].notnull().any() else "N"
        yield f"{free}o cell was classed by a pause that the end of its movie cut short."
    if "rolling_velocity" in result:
        yield "The rolling velocity is the mean over cells of each one's velocity while it was not firmly adherent."
    if "arrest_rate" in result:
        yield "The arrest rate is the arrests seen to begin, over the time in which rolling cells could have shown one."
    if "rolling_flux" in result:
        field = options.get("field")
        width = f"a field of {field[0]:g} by {field[1]:g} µm" if field else "the field, whose width the tracks gave"
        yield f"The rolling flux counts the cells that rolled across the middle of {width}."


def of_motion(result: Dataset, options: Settings) -> Iterator[str]:
    yield f"Tracks were read from {_files(options)}."
    yield from _calibration(options)
    yield f"A cell was paused while it stayed within {result.radius:g} µm for at least {result.dwell:g} s."
    if "firm_after" in result.attrs:
        yield from _readouts(result, options)
    if "batch_replicate" in result:
        yield "A condition's value is the mean of its replicates' own."
    if (result["pairs"] > 0).any():
        yield "Conditions that share replicates were compared by the geometric mean of the ratios within each."
    units = " or ".join(np.unique(result["interval_by"].values))
    yield f"The 95% intervals are the jackknife's by {units}, on the logarithm, with Student's quantile."
    if "firm_fraction" in result:
        yield "Those of fractions of cells are on the logit, and counts of crossings or of no event are Poisson's."


def _lifetimes(result: Dataset) -> Iterator[str]:
    def values(name: str) -> str:
        return " or ".join(dict.fromkeys(_value(each) for each in np.unique(result[name]).tolist() if each > 0))

    counts = result[["lifetimes", "ended"]].sum("group").max()  # a sweep has the same at each point
    total, ended = int(counts["lifetimes"]), int(counts["ended"])
    yield f"Each of the {total:,} lifetimes was taken as that of one bond which holds a stopped cell."
    if ended < total:
        yield f"Of those, {total - ended:,} were censored."
    if entry := values("group_entry"):
        yield f"The likelihood was conditional on outlasting {entry} s, since shorter lifetimes were not seen."
    if frame := values("group_frame_interval"):
        yield f"A lifetime of k frames lay between k − 1 and k intervals of {frame} s."


def _fit(result: Dataset, options: Settings) -> Iterator[str]:
    kind = kind_fitted(result)
    names = _value(list(dict.fromkeys(result["parameter_name"].values.ravel().tolist())))
    yield f"With {_process(options)}, maximum likelihood gave {names} from {kind.fitted} in {_files(options)}."
    if options["separate"]:
        yield f"Each condition had its own {_value(options['separate'])}."
    yield from _calibration(options)
    if kind == ARRESTS and (radius := _of_entries(options, "radius")):
        yield f"A cell was arrested once it stayed within {radius} µm for {_of_entries(options, 'dwell')} s."
    if kind == LIFETIMES:
        yield from _lifetimes(result)
    if options["start"] == "rolling":
        yield "Cells were taken to be rolling already when first seen."
    if options["velocity_per_bond"] != 1:
        yield f"The model's unit of velocity was taken as {options['velocity_per_bond']:g} µm/s."
    yield f"The 95% intervals follow the profile likelihood, and were widened if {kind.unit} disagreed."


def _choice(result: Dataset) -> Iterator[str]:
    if "term" in result.dims:
        yield (
            f"Terms were added to the simplest model in turn, of {_value(result['term'].values.tolist())}. Each "
            f"candidate was fitted to one half of the {result.attrs['held_out']} and tried on the other, both ways. A "
            "term was kept if the held-out log-likelihood gained over two standard errors by it."
        )
    yield f"The chosen model was “{result.attrs['chosen']}”."
    fitted = {"u", "a", *result["parameter_name"].values.ravel().tolist()}
    yield from _model({"model": json.loads(result.attrs["starting_model"]), "sweep": {}}, fitted)


def _flows(given: Settings) -> Iterator[str]:
    yield "Flows were Poiseuille's, and balanced at each node."
    if given.get("viscosity", "blood") == "blood":
        yield "The viscosity followed the law in vivo of Pries and colleagues (Circ Res 75:904, 1994)."
        yield (
            "Red cells divided unevenly at bifurcations."
            if given.get("separation", True)
            else "Red cells divided evenly."
        )
    if given:
        yield f"Pressures are in mmHg, inflows in nl/min, viscosities in cP and lengths in µm: {_value(given)}."


def _stage(stage: str, result: Dataset, known: Settings) -> Iterator[str]:
    options, seeded = known["options"], f"with the seed {known.get('seed')}"
    process = _process(options) if isinstance(options.get("process", ""), str) else ""
    match stage:
        case "fit":
            yield from _fit(result, options)
        case "select_model" if "fitted_with" in result.attrs:
            yield from _choice(result)
            yield from _fit(result, json.loads(result.attrs["fitted_with"]) | {"data": options["data"]})
        case "motion" if "interval_by" in result:
            yield from of_motion(result, options)
        case "simulate" if options["process"] == "ode":
            yield "The deterministic limit was integrated numerically."
        case "simulate":
            how = "by the symmetrised Euler scheme" if options["process"] == "diffusion" else "exactly"
            yield f"In {process}, {result.sizes['cell']:,} cells were simulated {how}, {seeded}."
        case "arrests":
            yield f"In {process}, {options['cells']:,} arrests were sampled exactly, {seeded}."
        case "convergence":
            scales = _value(np.unique(result["K"].values).tolist())
            yield f"The jump process was compared with its {options['scaling']} limit, at K = {scales}."
        case "stationary":
            yield f"Stationary states were computed for {process}."
        case "spectrum":
            yield f"The distribution of the {options['of']} to arrest was computed without simulation for {process}."
        case "stop_time":
            yield f"The chance, mean time and mean distance of arrest were computed without simulation for {process}."
        case "rolling" if "dispersion" in result:
            yield f"The long-run velocity and the pauses were computed without simulation for {process}."
        case "vessels" if "captured" in result:
            yield f"Arrests in {_value(options['network'])} were computed without simulation for {process}."
            yield "Each segment had its own flow and any parameters that the network states, in place of the model's."
            if options.get("solve") is not None:
                yield from _flows(options["solve"])
            for patch in options["patches"] or ():
                yield f"A patch had {_value(patch)}."
        case _:
            given = [f"{name} = {_value(value)}" for name, value in options.items() if value is not None]
            yield f"The stage “{stage}” of a plugin was run" + (f", with {_and(given)}." if given else ".")


def methods_of(results: Mapping[str, Dataset], source: str | None) -> str:
    """For the results of one study, by their stages; and the study or the file whose fit it takes its model from."""
    known, stages = settings(results["grid"]), [name for name in results if name != "grid"]
    unused = {"u"} if stages and {*stages} <= {"fit", "select_model", "motion"} else set()
    options = [settings(results[stage])["options"] for stage in stages]
    if not any({each.get("process"), each.get("scaling")} & {"diffusion", "cir", "diffusive"} for each in options):
        unused.add("a")
    if stages == ["fit"]:  # what it estimates was only a start
        unused |= set(results["fit"]["parameter_name"].values.ravel().tolist())
    sentences = [f"The model was that of the fit in “{source}”."] if source else []
    if "fit" in stages and stages != ["fit"]:
        sentences.append("The fit started from the following values, which the other stages used as they are.")
    sentences += [*_model(known, unused), *_cells(known, unused), *_sweep(known)]
    if "typed_flow" in known and "u" not in unused and stages != ["vessels"]:
        sentences.append(_as_typed(known))
    for stage in stages:
        sentences += _stage(stage, results[stage], settings(results[stage]))
    return " ".join(sentences)
