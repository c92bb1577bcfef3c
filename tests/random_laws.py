"""Random models for the property tests: every built-in law, and laws of a user's with steps and bumps.

``ADHESION_CASES=50 make test`` runs fifty times as many cases.
"""

import os

import numpy as np

from adhesion import Model, law


def cases(count):
    return range(int(count * float(os.environ.get("ADHESION_CASES", 1))))


def _feature(u, n, shape, of, at, width, factor):
    x = {"n": n, "v": u - n, "u": u + 0 * n, "share": n / np.maximum(u, 1e-9)}[of]
    bump = np.exp(-(((x - at) / width) ** 2))
    return 1 + (factor - 1) * {"step": x >= at, "band": (x >= at) & (x < at + width), "bump": bump}[shape]


@law("formation")
def patchy_formation(model, u, n, *, shape: str, of: str, at: float, width: float, factor: float):
    return model.c * _feature(u, n, shape, of, at, width, factor)


@law("growth")
def patchy_growth(model, u, n, *, shape: str, of: str, at: float, width: float, factor: float):
    return model.r * _feature(u, n, shape, of, at, width, factor)


@law("dissociation")
def patchy_dissociation(model, u, n, *, shape: str, of: str, at: float, width: float, factor: float):
    return (
        model.d
        * np.exp(np.minimum(model.alpha * model.velocity(u, n), 600))
        * _feature(u, n, shape, of, at, width, factor)
    )


@law("flow")
def dipping(model, t, *, shape: str, at: float, width: float, factor: float):
    return model.u * _feature(t, t, shape, "n", at, width, factor)


class Dice:
    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)

    def spread(self, low, high):
        return float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.3g}")

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def feature(self, extent, narrowest, largest=4):
        return {
            "shape": self.pick("step", "band", "bump"),
            "at": round(extent * self.random.uniform(0.05, 0.95), 4),
            "width": extent * self.spread(narrowest, 0.2),
            "factor": self.pick(0, self.spread(0.05, 1), self.spread(1, largest)),
        }

    def laws(self, u, narrowest=3e-3):
        kind, of = self.pick("formation", "growth", "dissociation"), self.pick("n", "n", "v", "v", "u", "share")
        patchy = {"law": f"patchy_{kind}", "of": of} | self.feature(1 if of == "share" else u, narrowest)
        catch = {"law": "catch_slip", "d_catch": self.spread(0.1, 3), "alpha_catch": self.spread(0.1, 5) / u}
        return self.pick(
            {},
            {"u_star": round(u * self.random.uniform(0.7, 1.4), 3)},
            {"formation": "velocity_limited", "u_star": round(u * self.random.uniform(0.8, 2), 3)},
            {"formation": {"law": "velocity_window", "v_min": round(u * self.random.uniform(0, 0.9), 3)}},
            {"dissociation": catch},
            *[{kind: patchy}] * 5,
        )

    def flow(self, narrowest=3e-3):
        amplitude = self.pick(1, self.spread(0.05, 1), self.spread(0.05, 1))
        pulsatile = {"law": "pulsatile", "amplitude": amplitude, "period": self.spread(0.5, 5)}
        return self.pick(pulsatile, {"law": "dipping"} | self.feature(3, narrowest, 1.5))

    def tame_model(self, *, unsteady=False, narrowest=3e-3):
        """One that is quick to simulate, and often arrested within a few seconds."""
        u = self.spread(1, 4)
        rates = {"c": self.spread(0.5, 5), "r": self.spread(0.1, 1.5), "d": self.spread(0.1, 1)}
        rest = {"alpha": self.pick(0, self.spread(0.1, 1) / u), "a": self.spread(0.1, 0.5), "n0": self.pick(0, u / 4)}
        flow = self.flow(narrowest) if unsteady else "steady"
        return Model(u=u, **rates, **rest, **self.laws(u, narrowest), flow=flow)

    def lab_model(self, *, paper=False):
        """Flows up to 2,000, and rates from 0.1 to 1,000."""
        u = self.spread(1, 2000)
        rates = {name: self.pick(0, *[self.spread(0.1, 1000)] * 9) for name in "crd"}
        alpha = 0 if paper else self.pick(0, self.spread(0.01, 8) / u, self.spread(1e-3, 1), -self.spread(0.01, 3) / u)
        start = self.pick(0, 0, round(u * self.random.random(), 2))
        return Model(u=u, **rates, alpha=alpha, a=self.spread(0.1, 1000), n0=start, **({} if paper else self.laws(u)))
