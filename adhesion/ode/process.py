"""What the ODE offers to the stages."""

from dataclasses import dataclass

from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables
from adhesion.passage.process import Converging, Paths, Stationary
from adhesion.registry import Cost


@dataclass(frozen=True)
class Ode(Paths, Stationary, Converging):
    limit_of = "fluid"

    def simulate(self, model: Model, times: Floats, seed: int | None, threads: int | None) -> Dataset:
        from adhesion.ode.simulation import simulate

        return simulate(model, times)

    def cost_of_paths(self, model: Model, times: Floats) -> Cost:
        model.require_no_activation("the ODE")
        return Cost(0.1 if model.steady else 10, 32 * times.size)

    def stationary(self, model: Model) -> Variables:
        """With the mean fate without feedback beside the ODE's, where the paper's laws give one."""
        from adhesion import linear
        from adhesion.ode.stationary import stationary_variables

        return stationary_variables(model) | (linear.stationary_variables(model) if model.has_paper_laws else {})

    def cost_of_stationary(self, model: Model) -> Cost:
        return Cost(2e-4 if model.has_paper_laws else 2e-2, 120)
