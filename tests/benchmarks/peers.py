"""The same chain in general simulators. Each is set up once, and returns a function from a seed to a path."""

import math

import numpy as np


def _loss(model, K):
    """Dissociation as a × N × exp(b N), with the constants folded so that no peer does needless work."""
    return model.d * math.exp(model.alpha * model.u), -model.alpha / K


def rebop(model, K, times):
    import rebop

    a, b = _loss(model, K)
    system = rebop.Gillespie()
    system.add_reaction(K * model.c, [], ["N"])
    system.add_reaction(model.r, ["N"], ["N", "N"])
    system.add_reaction(f"{a} * N * exp(N * b)", ["N"], [])
    return lambda seed: system.run({"N": 0}, times[-1], times.size - 1, params={"b": b}, rng=seed).N.values


def rebop_with_activation(model, K, times):
    """R is 1 while the cell is resting, and A while it is activated."""
    import rebop

    (a, b), firm = _loss(model, K), _loss(model.phases[1], K)[0]
    system = rebop.Gillespie()
    system.add_reaction(K * model.c, [], ["N"])
    system.add_reaction(model.r, ["N"], ["N", "N"])
    system.add_reaction(f"({a} * R + {firm} * A) * N * exp(N * b)", ["N"], [])
    system.add_reaction(model.activation["rate"], ["R"], ["A"])
    system.add_reaction(model.deactivation, ["A"], ["R"])
    start = {"N": 0, "R": 1, "A": 0}
    return lambda seed: system.run(start, times[-1], times.size - 1, params={"b": b}, rng=seed).N.values


def gillespy2(model, K, times):
    import gillespy2

    a, b = _loss(model, K)
    system = gillespy2.Model(name="bonds")
    system.add_species(gillespy2.Species(name="N", initial_value=0, mode="discrete"))
    values = {"formation": K * model.c, "growth": model.r, "a": a, "base": math.exp(b)}
    system.add_parameter([gillespy2.Parameter(name=name, expression=value) for name, value in values.items()])
    system.add_reaction(
        [
            gillespy2.Reaction(name="forms", products={"N": 1}, rate="formation"),
            gillespy2.Reaction(name="grows", reactants={"N": 1}, products={"N": 2}, rate="growth"),
            gillespy2.Reaction(name="breaks", reactants={"N": 1}, propensity_function="a * N * pow(base, N)"),
        ]
    )
    system.timespan(times)
    solver = gillespy2.SSACSolver(model=system, variable=False)
    return lambda seed: solver.run(seed=seed)["N"]


def roadrunner(model, K, times):
    import antimony
    import roadrunner

    a, b = _loss(model, K)
    antimony.loadAntimonyString(f"-> N; {K * model.c}\nN -> 2 N; {model.r} * N\nN -> ; {a} * N * exp({b} * N)\nN = 0")
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def path(seed):
        runner.reset()
        runner.integrator.seed = seed
        return np.asarray(runner.simulate(0, times[-1], times.size))[:, 1]

    return path
