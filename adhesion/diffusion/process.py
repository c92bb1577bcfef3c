"""What the diffusion offers to the stages."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from adhesion.inputs.validation import Quantity
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables
from adhesion.passage.clock import Clock
from adhesion.passage.process import Converging, FirstPassage, Fittable, Paths
from adhesion.registry import Cost

if TYPE_CHECKING:
    from adhesion.passage.inversion import LogLaw
    from adhesion.passage.ladder import Passage

_PANELS = 20_000  # a fit takes parameters that need more as out of reach


@dataclass(frozen=True)
class Diffusive(Paths, FirstPassage):
    """What the CIR process shares with the diffusion, of which it is a case."""

    paths: int = 1000
    keep: int = 10
    dt: float | None = None

    exact_steps: ClassVar[bool] = False

    def require(self, model: Model) -> None:
        model.require_noise("the diffusion")

    def simulate(self, model: Model, times: Floats, seed: int | None, threads: int | None) -> Dataset:
        from adhesion.diffusion.simulation import run

        self.require(model)
        return run(model, times, self.paths, self.keep, seed, threads, self.dt, exact=self.exact_steps)

    def cost_of_paths(self, model: Model, times: Floats) -> Cost:
        from adhesion.diffusion.simulation import expected_steps
        from adhesion.passage.ensemble import output_bytes

        self.require(model)
        size = output_bytes(times, self.paths, self.keep)
        steps = expected_steps(model, times, self.paths, self.dt, exact=self.exact_steps)
        each = 1e-7 if self.exact_steps or model.c < 2 * model.a else 1e-8
        return Cost(2e-8 * self.paths * times.size + steps * each, size, steps=steps)

    def stop_variables(self, model: Model, moments: int | None = None) -> Variables:
        from adhesion.diffusion.moments import stop_variables

        return stop_variables(model, moments=moments)

    def stop_variables_along_c(self, model: Model, c: Floats) -> Variables | None:
        from adhesion.diffusion.moments import stop_variables_along_c

        return stop_variables_along_c(model, c)

    def cost_of_moments(self, model: Model, moments: int | None) -> Cost:
        self.require(model)
        model.require_steady("the diffusion's stop_time")
        return Cost(1e-4 * (1 + (moments or 2) ** 2), memory_bytes=5e4)

    def passage(self, model: Model, of: str) -> "Passage":
        from adhesion.diffusion.hitting import passage_of

        return passage_of(model, of)

    def cost_of_law(self, model: Model, modes: int, of: str) -> Cost:
        self.require(model)
        model.require_steady(f"the diffusion's law of the arrest {of}")
        return Cost(0.25 + modes * (0.021 if self.exact_steps else 0.001), memory_bytes=1e5)


class Diffusion(Diffusive, Fittable, Converging):
    limit_of = "diffusive"

    def hitting_law(self, model: Model, at: Floats, of: Quantity) -> Dataset:
        from adhesion.diffusion.hitting import hitting_law

        return hitting_law(model, at, of=of)

    def spectrum(self, model: Model, modes: int, of: Quantity, at: Floats) -> Dataset:
        from adhesion.diffusion.hitting import spectrum

        return spectrum(model, modes=modes, of=of)

    def log_law(self, model: Model, at: Floats, clock: Clock, settled: Clock | None) -> "LogLaw":
        from adhesion.diffusion.hitting import law_on_clock

        return law_on_clock(model, at, clock, settled, _PANELS)

    def cost_of_likelihood(self, model: Model) -> Cost:
        self.require(model)
        return Cost(0.05)
