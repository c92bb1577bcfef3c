"""Fits to published curves, and the pauses that they then predict. `make validate` prints them."""

from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import yaml

from adhesion import Chamber, Model, fit, jump
from adhesion.fitting.means.figure import draw_quantity
from adhesion.plots.conditions import colours_of
from adhesion.plots.style import GREY, STYLE, canvas, plain_ticks
from tests.support import ROOT

EXAMPLES = ROOT / "config/examples"
CHEN_FRAME, CHEN_SLOW = 1 / 30, 30.0  # s; and µm/s, below which the paper counts a pause
YAGO_FRAME, YAGO_NOISE = 1 / 250, 0.05  # s; and µm, which is assumed
YAGO_LIMITS = (1, 1.5, 2, 3)  # standard deviations of a still bead's velocity, within which it counts as stopped


def example(name):
    """A shipped example's model, chamber and options, as `fit` takes them."""
    study = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())["studies"][name]
    options, model = study["stages"]["fit"], study["model"]
    options["data"] = [entry | {"means": EXAMPLES / entry["means"]} for entry in options["data"]]
    if "chamber" in study:
        chamber = options["chamber"] = Chamber(**study["chamber"])
        model |= {"u": chamber.velocity(model["u"]), "drag": chamber.drag}
    return Model(**model), options


@cache
def fitted(name):
    model, options = example(name)
    return fit(model, **options)


def table(path):
    return pd.read_csv(path, comment="#")


def rms(ratios):
    return float(np.sqrt(np.mean(np.log(ratios) ** 2)))


def rows_of(name):
    """The rolling velocities, with each one's u and drag."""
    if name == "yago":
        rows = table(EXAMPLES / "yago_velocities.csv").query("shear_rate_per_s >= 10")
        return rows.assign(u=rows.u_um_s, drag=rows.tether_force_pN / rows.u_um_s)
    rows, chamber = table(EXAMPLES / "chen_springer_velocities.csv"), example(name)[1]["chamber"]
    return rows.assign(u=chamber.velocity("1 dyn/cm2") * rows.shear_stress_dyn_cm2, drag=chamber.drag)


def miss_on(result, rows):
    models = [result.model_for(row.condition).replace(u=row.u, drag=row.drag) for row in rows.itertuples()]
    return rms([jump.rolling(model).mean_velocity.item() for model in models] / rows.mean_velocity_um_s)


def chen_held_out():
    """The miss at 16 and 32 dyn/cm², of a fit up to 8."""
    model, options = example("chen_springer")
    options["data"][0]["where"] = {"shear_stress": {"max": 8}}
    return miss_on(fit(model, **options), rows_of("chen_springer").query("shear_stress_dyn_cm2 > 8"))


def yago_held_out(condition, model, free):
    """The miss at the other viscosity."""
    options = example("yago")[1] | {"free": free}
    for entry in options["data"]:
        entry["where"] = entry.get("where", {}) | {"condition": condition}
    return miss_on(fit(model, **options), rows_of("yago").query("condition != @condition"))


def misses(result):
    return dict(zip(result.quantity.values.tolist(), result.rms_miss.values.round(3).tolist(), strict=True))


def by_the_papers_laws(name, separate):
    rows = rows_of(name)[["condition", "u", "mean_velocity_um_s"]]
    free = [each for each in ("c", "r", "d", "alpha", "velocity_per_bond") if each not in separate]
    starts = [Model(u=1, c=100, r=1, d=10, alpha=0.01, velocity_per_bond=scale) for scale in (30, 1000)]
    results = [fit(start, {"means": rows}, free=free, separate=separate or None) for start in starts]
    return misses(max(results, key=lambda result: result.log_likelihood.item()))


def curves():
    for name in ("chen_springer", "yago"):
        print(f"{fitted(name)!r}\n", flush=True)
    print(f"Chen and Springer, held out: {chen_held_out():.3f}")
    print("Chen and Springer, the paper's laws:", by_the_papers_laws("chen_springer", ["c"]), flush=True)
    print("Yago, the paper's laws:", by_the_papers_laws("yago", []), flush=True)
    model, options = example("yago")
    growing = model.replace(r=15, growth={"law": "finite_sites", "sites": 40}, **{"formation.exponent": 0})
    free = [name.replace("formation.exponent", "r") for name in options["free"]]
    print("Yago, with growth in place of the exponent:", misses(fit(growing, **options | {"free": free})))
    for condition in ("1 cP", "2.6 cP"):
        both = yago_held_out(condition, model, options["free"]), yago_held_out(condition, growing, free)
        rows = rows_of("yago").set_index("condition").mean_velocity_um_s
        constant = rms(rows.drop(condition) / np.exp(np.log(rows[condition]).mean()))
        print(f"Yago, from {condition}, by the exponent, by growth and by a constant: {np.round([*both, constant], 3)}")


def filmed(model, frame, seconds, cells=200):
    """The velocities from frame to frame, with no noise."""
    times = np.arange(0, seconds, frame)
    movie = jump.simulate(model.replace(arrest="reversible"), times=times, paths=cells, keep=cells, seed=1)
    return np.diff(movie.position.transpose("path", "time").values) / frame


def stretches(is_slow):
    """The lengths in frames of the slow stretches that begin and end within a movie."""
    for row in is_slow:
        edges = np.flatnonzero(np.diff(row))[int(row[0]) :]
        yield from np.diff(edges)[::2]


def chen_pause(model, row, u):
    """As the paper counts it: the time below 30 µm/s."""
    if row.kind == "after_drop":  # the first pause, after two seconds at the higher shear
        before = row.shear_before_drop_dyn_cm2
        drop = {"law": "steps", "times": [2], "factors": [row.shear_stress_dyn_cm2 / before]}
        is_slow = filmed(model.replace(u=u * before, flow=drop), CHEN_FRAME, 10, 1000)[:, 60:] < CHEN_SLOW
        return CHEN_FRAME * np.mean([next(stretches([np.append(False, each)]), each.size) for each in is_slow])
    model = model.replace(u=u * row.shear_stress_dyn_cm2)
    if row.kind == "transient":  # a lone tether, which bears the whole force
        model = model.replace(force_per_bond=model.force(model.u), c=2, formation="threshold")
    return CHEN_FRAME * np.mean(list(stretches(filmed(model, CHEN_FRAME, 10)[:, 30:] < CHEN_SLOW)))


def chen_pauses():
    rows, result = table(ROOT / "tests/data/chen_springer_pauses.csv"), fitted("chen_springer")
    u = example("chen_springer")[1]["chamber"].velocity("1 dyn/cm2")
    models = [result.model_for(name.replace("1:40", "1:20")) for name in rows.condition]  # 1:40 has only lone tethers
    return rows.assign(model=[chen_pause(model, row, u) for model, row in zip(models, rows.itertuples(), strict=True)])


def yago_stops():
    """As the paper counts them: stretches in which the velocity is within the noise, for several meanings of that."""
    rows, random, found = table(ROOT / "tests/data/yago_stops.csv"), np.random.default_rng(0), []
    for row in rows.itertuples():
        u = 6.6 * row.shear_rate_per_s
        model = fitted("yago").model.replace(u=u, drag=row.tether_force_pN / u)
        velocities = filmed(model, YAGO_FRAME, 5)
        velocities += np.diff(random.normal(0, YAGO_NOISE, np.add(velocities.shape, (0, 1)))) / YAGO_FRAME
        own = {"true": 10 ** jump.rolling(model).log10_mean_pause.item()}
        for limit in YAGO_LIMITS:
            lengths = list(stretches(np.abs(velocities) < limit * np.sqrt(2) * YAGO_NOISE / YAGO_FRAME))
            own |= {limit: YAGO_FRAME * np.mean(lengths), f"rate {limit}": len(lengths) / velocities.size / YAGO_FRAME}
        found.append(own)
    return rows.join(pd.DataFrame(found))


def report(what, ratios):
    print(f"{what}: model over data {ratios.min():.2f} to {ratios.max():.2f}, rms miss {rms(ratios):.2f}")


def pauses():
    chen, yago = chen_pauses(), yago_stops()
    for kind, rows in chen.groupby("kind"):
        report(f"Chen and Springer, {kind}", rows.model / rows.mean_pause_s)
    for limit in ("true", *YAGO_LIMITS):
        report(f"Yago's stops, {limit}", yago[limit] / yago.mean_stop_time_s)
    for limit in YAGO_LIMITS:
        report(f"Yago's stops a second, {limit}", yago[f"rate {limit}"] / yago.stop_frequency_per_s)
    with matplotlib.rc_context(STYLE):
        draw_curves()
        draw_pauses(chen, yago)


def draw_curves():
    figure, (panels,) = canvas(1, 2, width=4.4)
    names = {"chen_springer": "Neutrophils (Chen and Springer, 1999)", "yago": "Beads (Yago and colleagues, 2004)"}
    for axes, (name, title) in zip(panels, names.items(), strict=True):
        draw_quantity(axes, fitted(name), "mean_velocity")
        axes.set_title(f"{title}\n{axes.get_title()}")
    figure.savefig(ROOT / "docs/figures/published.png", metadata={"Software": None})


def draw_pauses(chen, yago):
    figure, ((rolling, dropped, stops),) = canvas(1, 3, width=3.9)
    colours = colours_of(chen.query("kind == 'rolling'").condition)
    for name, colour in colours.items():
        rows = chen.query("kind == 'rolling' and condition == @name").sort_values("shear_stress_dyn_cm2")
        rolling.plot(rows.shear_stress_dyn_cm2, rows.mean_pause_s, "o", color=colour, mfc="white", label=name or None)
        rolling.plot(rows.shear_stress_dyn_cm2, rows.model, color=colour)
    rolling.set(xscale="log", xlabel="shear stress (dyn/cm²)", title="Chen and Springer: while rolling")
    plain_ticks(rolling.xaxis)
    rows, colour = chen.query("kind == 'after_drop'"), colours["PNAd 1:10"]
    dropped.plot(rows.shear_before_drop_dyn_cm2, rows.mean_pause_s, "o", color=colour, mfc="white", label="measured")
    dropped.plot(rows.shear_before_drop_dyn_cm2, rows.model, color=colour, label="predicted")
    dropped.set(xlabel="shear stress before the drop (dyn/cm²)", title="and after a drop to 0.3 dyn/cm²")
    rows = yago.query("condition == '1 cP'")
    stops.plot(rows.tether_force_pN, rows["true"], ":", color=GREY, label="with no camera")
    for limit in YAGO_LIMITS[:3]:
        stops.plot(rows.tether_force_pN, rows[limit], label=f"within {limit} sd")
    stops.plot(rows.tether_force_pN, rows.mean_stop_time_s, "o", color="black", mfc="white", label="measured")
    stops.set(xlabel="tether force (pN)", title="Yago and colleagues, at 1 cP")
    for axes in (rolling, dropped, stops):
        axes.set(ylabel="mean pause (s)", ylim=(0, 1.35 * axes.get_ylim()[1]))
        axes.legend(loc="upper left", ncols=1 + (axes is stops), fontsize=8)
    figure.savefig(ROOT / "docs/figures/published_pauses.png", metadata={"Software": None})


PARTS = {"curves": curves, "pauses": pauses}
