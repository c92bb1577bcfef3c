"""Simulated experiments, for the tests and the benchmarks of the fit."""

import numpy as np

from adhesion import Model, jump

TRUTH = Model(u=3, c=1, r=0.35, d=1.1, alpha=0.2, a=0.2)
START = TRUTH.replace(c=0.5, alpha=0.1)


def experiment(seed, cells, flows=(2, 3, 4, 5), process=jump, model=TRUTH):
    """So many cells at each flow, each watched for 20 to 60 s."""
    random, data = np.random.default_rng(seed), []
    for u in flows:
        arrests = process.simulate(
            model.replace(u=u), [60], paths=cells, seed=random.integers(2**60)
        ).arrest_time.values
        watched = random.uniform(20, 60, cells)
        data.append({"u": u, "time": np.fmin(arrests, watched), "arrested": arrests <= watched})
    return data


def covers(result, model=TRUTH):
    truth = np.array([model.value(name) for name in result.parameter.values])
    return ((result.lower <= truth) & (truth <= result.upper)).values
