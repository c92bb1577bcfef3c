"""Fits to other people's movies. `make validate` runs them all, and prints what docs/validation.md states."""

import os
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
from tqdm import tqdm

from adhesion import DataWarning, Model, Population, fit, select_model, tracks
from adhesion.fitting.climbing import climb, highest
from adhesion.fitting.progress import Progress
from adhesion.fitting.tracks.figure import show_checks
from adhesion.plots.style import STYLE, canvas
from tests import published, real_lifetimes, real_vessels
from tests.movies import ONE_BOND, likelihood_of
from tests.support import ROOT

CONDITIONS = ("control", "activated")
COLUMNS = {"track": "Cell Number", "frame": "Frame", "x": "Horizontal Position", "y": "Vertical Position"}
ALIKE = ["d", "formation.spacing", "wild_fraction"]
DIFFER = [*ALIKE, "spread.d", "stuck_fraction"]
KEPT = [*DIFFER, "jitter"]
SECOND_SPREAD = "spread.formation.spacing"
TWO_STEPS = ONE_BOND.replace(activation={"law": "when_slow", "rate": 0.01}, activated={"d": 0.1}, deactivation=0.01)
ACTIVATION = ["activation.rate", "activated.d", "deactivation", "initially_activated"]
WITH_ACTIVATION = [*KEPT, *ACTIVATION]
WITH_A_SHIFT = [*WITH_ACTIVATION, "wild_shift"]
FIRM_AFTER, RADIUS = 30, 3  # s and µm
NOISE = ("localisation_error", "wild_fraction", "wild_shift", "jitter", "drift", "speed_noise")


def public(name):
    return Path(os.environ["ADHESION_PUBLIC_DATA"], "tracks", name)


def car_t(name, half=None):
    """The entry for one file; or for its tracks of even or of odd number."""
    options = {"columns": COLUMNS, "pixel_size": 0.64516, "frame_interval": 1.2, "repeated": "first"}
    spots = tracks.read(public(f"cart_eselectin_{name}.csv"), **options)
    spots = spots if half is None else spots.isel(spot=spots.track.values % 2 == half)
    return {"tracks": spots, "u": 500, "min_spots": 10, "condition": name}


def fit_car_t(name):
    return fit(ONE_BOND, car_t(name), of="track", free=KEPT)


def fit_two_steps(name):
    return fit(TWO_STEPS, car_t(name), of="track", free=WITH_A_SHIFT)


def counted_rate(name):
    """Long pauses that are seen to begin, over the time for which cells rolled and could have shown one."""
    spots, count, watched = car_t(name)["tracks"].to_dataframe(), 0, 0.0
    for _, track in spots.groupby("track"):
        time, place = track.time.values, track.x.values + 1j * track.y.values
        if time.size < 10:
            continue
        could = np.flatnonzero(time <= time[-1] - FIRM_AFTER)
        stays = (np.abs(place[k:][time[k:] <= time[k] + FIRM_AFTER] - place[k]).max() < RADIUS for k in could)
        first = next((k for k, is_firm in zip(could, stays, strict=True) if is_firm), None)
        count += bool(first)
        watched += time[first if first is not None else could[-1]] - time[0] if could.size else 0
    return count, watched


def with_exposure(name, result, exposure):
    """The top that is reached from a fit without one, and the checks there. Steps across gaps would take too long."""
    noise = {key: result.estimate.sel(parameter=key).item() for key in NOISE if key in result.parameter}
    noise["localisation_error"] = max(noise["localisation_error"], 0.2)
    free = [*WITH_A_SHIFT, "localisation_error"]
    whole = likelihood_of(result.population, car_t(name) | {"exposure": exposure}, noise, free)
    groups = [each._replace(used=np.arange(each.used.size) == each.main) for each in whole.cells.groups]
    likelihood = replace(whole, cells=replace(whole.cells, groups=groups))
    top = climb(likelihood, highest(likelihood, [likelihood.parameters.start]), Progress(tqdm(disable=True)), 0.5, 12)
    found = {key: float(f"{value:.3g}") for key, value in likelihood.parameters.values(top.x, None).items()}
    misses = likelihood.check(top.x).variables["check_miss"][1].round(3)
    print(f"{name}, exposure {exposure} s: log-likelihood {top.height:.0f}, settled {top.is_settled}, misses {misses}")
    print(found, flush=True)


def two_steps(name):
    result = timed(fit_two_steps, name)
    count, seconds = counted_rate(name)
    print(f"{name}: {count} arrests in {seconds:.0f} s of rolling, or {count / seconds:.4f} a second", flush=True)
    return result


def trained(name, cells, noise, free, start=None):
    """The top for the even tracks, from a start near it; and the log-likelihood of each odd track there."""
    likelihood = likelihood_of(cells, car_t(name, 0), noise, free, start).branches()[0]
    top = climb(likelihood, highest(likelihood, [likelihood.parameters.start]), Progress(tqdm(disable=True)), 0.1, 20)
    if likelihood.is_provisional:  # as the coarse nodes of two spreads are
        likelihood = likelihood.finer(top.x)[0]
        top = climb(likelihood, highest(likelihood, [top.x]), Progress(tqdm(disable=True)), 0.1, 20)
    values = likelihood.parameters.values(top.x, None)
    noise = noise | {key: values.pop(key) for key in NOISE if key in values}
    cells = cells.replace(**values)
    held_out = likelihood_of(cells, car_t(name, 1), noise, start=start).branches()[0]
    held_out = held_out.finer(np.empty(0))[0] if held_out.is_provisional else held_out
    return cells, noise, np.bincount(held_out.tracks, held_out.terms([np.empty(0)])[0])


def held_out(name):
    def step(what, before, free, cells=None):
        after = trained(name, cells or before[0], before[1], free)
        gains = after[2] - before[2]
        gain = f"{gains.sum():.0f} ± {gains.std() * np.sqrt(gains.size):.0f}"
        found = {key: round(after[1].get(key) or after[0].value(key), 3) for key in free}
        print(f"{name}, {what}: {gain} on {gains.size} held-out tracks; {found}", flush=True)
        return after

    error = ["localisation_error"]
    alike = trained(name, Population(ONE_BOND), {"wild_fraction": 0.03}, ALIKE)
    print(f"{name}, cells alike: spacing {alike[0].value('formation.spacing'):.3g}", flush=True)
    differ = step("a spread and stuck cells", alike, DIFFER + error, Population(ONE_BOND, {"d": 0.8}, 0.1))
    kept = step("jitter", differ, KEPT + error)
    kinetics = [key for key in KEPT if key not in NOISE]
    switching = {key: TWO_STEPS.arguments[key] for key in ("activation", "activated", "deactivation")}
    every_step = trained(name, *kept[:2], KEPT + error, start="rolling")  # since with activation all of them count
    two_states = kept[0].replace(**switching, initially_activated=0.1)
    both = step("activation", every_step, WITH_ACTIVATION + error, two_states)
    step("wild_shift, beside activation", both, WITH_A_SHIFT + error)
    step("drift", kept, [*kinetics, "drift"])
    step("speed_noise", kept, [*kinetics, "speed_noise"])
    several = kept[0].replace(r=0.5, growth={"law": "finite_sites", "sites": 3})
    step("up to three bonds", kept, [*kinetics, "r"], several)
    step("a second spread", kept, [*kinetics, SECOND_SPREAD], kept[0].replace(**{SECOND_SPREAD: 0.3}))


def show(result, seconds):
    print(f"{result!r}\nstatus {result.status}, log-likelihood {result.log_likelihood.item():.0f}, {seconds:.0f} CPU s")
    print(f"misses {result.check_miss.values.round(3)}\n", flush=True)
    return result


def timed(call, *arguments, **options):
    begun = time.process_time()
    return show(call(*arguments, **options), time.process_time() - begun)


def whole_files():
    for name in CONDITIONS:
        timed(fit_car_t, name)
    timed(fit, TWO_STEPS, car_t("control"), of="track", free=WITH_ACTIVATION)
    compare(*map(two_steps, CONDITIONS))


def exposures():
    for name in CONDITIONS:
        result = fit_two_steps(name)
        for exposure in (0, 1.2):
            with_exposure(name, result, exposure)


def compare(control, activated):
    results = control, activated
    variances = sum(np.diag(each.covariance) / each.estimate.values**2 for each in results)
    ratios = (activated.estimate / control.estimate).values[:, None] * np.exp(
        np.outer(variances**0.5, [0, -1.96, 1.96])
    )
    for name, (ratio, lower, upper) in zip(control.parameter.values, ratios, strict=True):
        if name != "wild_shift":  # which has a sign
            print(f"activated over control, {name}: {ratio:.2f} ({lower:.2f} to {upper:.2f})")
    with matplotlib.rc_context(STYLE):
        figure, rows = canvas(2, 4, width=3.3, height=3.1)
        for panels, result in zip(rows, results, strict=True):
            show_checks(panels, result)
        figure.savefig(ROOT / "docs/figures/car_t.png", metadata={"Software": None})


def rlnek():
    data = [{"tracks": public(f"rlnek_10ugmL_{flow}uLhr_spots.csv"), "u": u} for flow, u in ((10, 16), (20, 33))]
    start = Model(u=16, c=0.1, r=0, d=0.5, velocity_per_bond=33)
    free = ["c", "d", "flow_factor", "jitter", "speed_noise", "wild_fraction"]
    alike = timed(fit, start, data, of="track", free=free, starts=1)
    values = dict(zip(alike.parameter.values.tolist(), alike.estimate.values.tolist(), strict=True))
    data = [entry | {"u": entry["u"] * values["flow_factor"]} for entry in data]
    noise = {key: values[key] for key in NOISE if key in values}
    timed(fit, alike.model, data, of="track", free=["d", "spread.d", "stuck_fraction"], noise=noise, starts=1)


def chosen(name):
    """As `adhesion fit` has it, with no flow."""
    entry = car_t(name)
    del entry["u"]
    return timed(select_model, [entry])


PARTS = {
    "car-t": whole_files,
    "chosen": lambda: [chosen(name) for name in CONDITIONS],
    "exposure": exposures,
    "rlnek": rlnek,
    **published.PARTS,
    **real_lifetimes.PARTS,
    **{f"held-out-{name}": lambda name=name: held_out(name) for name in CONDITIONS},
    "mesentery": real_vessels.flows,
    "car-t-in-the-mesentery": lambda: real_vessels.arrests(chosen("control")),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)  # each verdict repeats them
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
