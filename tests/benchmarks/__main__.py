"""Run the benchmarks that are named, or the quick ones, and print a table. The status is 1 if one is out of bounds."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.benchmarks import (
    accuracy,
    bands,
    choosing,
    kernels,
    release,
    scaling,
    selection,
    vessels,
    waiting,
    whole_tracks,
    workflow,
)

QUICK = {
    "jump": kernels.jump_paths,
    "activation": kernels.activated_paths,
    "euler": kernels.euler,
    "arrests": kernels.arrests,
    "plugin": kernels.plugin,
    "filter": whole_tracks.one_pass,
    "map": workflow.stop_time_map,
    "rolling": workflow.rolling_map,
    "rerun": workflow.rerun,
    "draws": bands.draws,
    "vessels": vessels.networks,
    "read": waiting.reading,
    "look": waiting.looking,
    "compile": waiting.first_calls,
    "hard": waiting.hard_models,
    "fit": accuracy.fit_speed,
}
LARGE = {
    "server": workflow.job_server,
    "shards": workflow.shards,
    "scaling": scaling.scaling,
    "tracks": whole_tracks.growth,
    "car-t": whole_tracks.real_cells,
    "flows": vessels.flows,
    "network-band": vessels.with_a_band,
    "two-spreads": selection.two_spreads,
    "adhesion-fit": selection.command,
    "wrong-model": selection.wrong_model,
}
STUDIES = {
    "coverage": accuracy.coverage,
    "movies": accuracy.movies,
    "track-coverage": whole_tracks.coverage,
    "track-checks": whole_tracks.rejection,
    "search": whole_tracks.search,
    "population-coverage": whole_tracks.population_coverage,
    "activation-coverage": whole_tracks.activation_coverage,
    "selection": selection.terms,
    "band-coverage": bands.coverage,
    "step": accuracy.step_bias,
    "precision": choosing.precision,
    "oversights": choosing.oversights,
}
BENCHMARKS = QUICK | LARGE | STUDIES | {"release": release.fits, "last-release": release.since_the_last}
GROUPS = {"large": LARGE, "studies": STUDIES}

if __name__ == "__main__":
    names = [name for asked in sys.argv[1:] for name in GROUPS.get(asked, [asked])] or list(QUICK)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(GROUPS | BENCHMARKS)}")
    missed = 0
    for name in names:
        for row in BENCHMARKS[name]():
            target = " ".join(
                f"{sign} {bound:.3g}" for sign, bound in (("≥", row.least), ("≤", row.most)) if abs(bound) < 1e300
            )
            print(
                f"{row.what:<62} {row.value:>8.3g}  {target:<16} {'met' if row.met else 'MISSED':<7} {row.detail}",
                flush=True,
            )
            missed += not row.met
    sys.exit(bool(missed))
