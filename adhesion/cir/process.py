"""What the CIR process offers to the stages."""

from dataclasses import dataclass

from adhesion.cir.domain import require_cir
from adhesion.diffusion.process import Diffusive
from adhesion.inputs.validation import Quantity
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables, variables_of
from adhesion.passage.process import Stationary
from adhesion.registry import Cost


@dataclass(frozen=True)
class Cir(Diffusive, Stationary):
    n: Floats | None = None

    exact_steps = True

    def require(self, model: Model) -> None:
        require_cir(model)

    def hitting_law(self, model: Model, at: Floats, of: Quantity) -> Dataset:
        from adhesion.cir.hitting import hitting_law

        return hitting_law(model, at, of=of)

    def spectrum(self, model: Model, modes: int, of: Quantity, at: Floats) -> Dataset:
        from adhesion.cir.asymptotics import asymptotic_law
        from adhesion.cir.hitting import spectrum

        result = spectrum(model, modes=modes, of=of)
        return result.assign(asymptotic_law(model, at, modes=modes).variables) if of == "time" else result

    def stationary(self, model: Model) -> Variables:
        from adhesion.cir.free import reaching_zero, stationary_law

        return variables_of(stationary_law(model, self.n)) | variables_of(reaching_zero(model))

    def cost_of_stationary(self, model: Model) -> Cost:
        return Cost(0.05, 32 * self.stationary(model)["n"][1].size)
