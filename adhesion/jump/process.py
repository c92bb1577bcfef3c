"""What the jump process offers to the stages."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.errors import bad_value
from adhesion.inputs import limits
from adhesion.inputs.validation import Quantity, Scaling
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables
from adhesion.passage.clock import Clock
from adhesion.passage.process import Converging, Fittable, Paths, Sampling, StopAndGo
from adhesion.registry import Cost

if TYPE_CHECKING:
    from adhesion.passage.inversion import LogLaw
    from adhesion.passage.ladder import Passage


@dataclass(frozen=True)
class Jump(Paths, Sampling, StopAndGo, Fittable, Converging):
    K: float = 1.0
    scaling: Scaling = "fluid"
    paths: int = 1000
    keep: int = 10

    @property
    def bond_size(self) -> float:
        return 1 / self.K

    def _bonds(self, model: Model) -> Bonds:
        return Bonds(model, self.K, self.scaling)

    def _levels(self, model: Model) -> int:
        """In which the cell moves, for a solver of first passage."""
        if model.has_activation:
            model.require_steady("with activation, every stage but `simulate`")
        return self._bonds(model).moving_levels()

    @property
    def _scale(self) -> dict[str, Any]:
        return {"K": self.K, "scaling": self.scaling}

    def simulate(self, model: Model, times: Floats, seed: int | None, threads: int | None) -> Dataset:
        from adhesion.jump.simulation import simulate

        return simulate(model, times, paths=self.paths, keep=self.keep, seed=seed, threads=threads, **self._scale)

    def cost_of_paths(self, model: Model, times: Floats) -> Cost:
        from adhesion.jump.simulation import TOO_MANY_EVENTS, expected_events
        from adhesion.passage.ensemble import output_bytes

        size = output_bytes(times, self.paths, self.keep)
        events = self.paths * expected_events(self._bonds(model), times[-1])
        limits.enforce("events", events, "Shorten `times`." if model.has_activation else TOO_MANY_EVENTS)
        return Cost(2e-8 * self.paths * times.size + events * (5e-9 if model.steady else 1e-7), size, events=events)

    def stop_variables(self, model: Model, moments: int | None = None) -> Variables:
        from adhesion.jump.moments import stop_variables

        return stop_variables(self._bonds(model), moments)

    def cost_of_moments(self, model: Model, moments: int | None) -> Cost:
        from adhesion.jump.periodic import check_moments

        states = self._levels(model)
        if model.has_activation:
            return Cost(2e-3 + 1e-5 * states * (moments or 2), memory_bytes=1000 * states)
        if model.steady:
            return Cost(1e-4 + 2e-7 * states * (moments or 2) ** 2, memory_bytes=100 * states)
        return Cost(1e-8 * check_moments(self._bonds(model), moments)[1], memory_bytes=100 * states)

    def passage(self, model: Model, of: str) -> "Passage":
        from adhesion.jump.hitting import passage_of

        return passage_of(self._bonds(model), of)

    def hitting_law(self, model: Model, at: Floats, of: Quantity) -> Dataset:
        from adhesion.jump.hitting import hitting_law

        return hitting_law(model, at, of=of, **self._scale)

    def spectrum(self, model: Model, modes: int, of: Quantity, at: Floats) -> Dataset:
        from adhesion.jump.hitting import spectrum

        return spectrum(model, modes=modes, of=of, **self._scale)

    def cost_of_law(self, model: Model, modes: int, of: str) -> Cost:
        if of == "distance":
            model.require_steady("the law of the arrest distance")
        states = self._levels(model)
        if model.has_activation:
            limits.enforce("steps", 1e6 * states, "With activation, the law takes many steps for each state; lower K.")
            return Cost(1 + 0.03 * states, memory_bytes=1e4 * states)
        return Cost(0.2 + states * (1e-4 + 2e-6 * modes), memory_bytes=200 * states)

    def sample_arrests(self, model: Model, cells: int, seed: int | None, threads: int | None) -> Dataset:
        from adhesion.jump.arrests import sample_arrests

        return sample_arrests(model, cells=cells, seed=seed, threads=threads, **self._scale)

    def cost_of_samples(self, model: Model, cells: int) -> Cost:
        states = self._bonds(model).moving_levels()
        limits.enforce("steps", states * cells, "Each cell takes a step for each state.")
        return Cost(0.3 + states * (3e-4 + 1e-7 * cells), 24 * cells, 200 * states, steps=states * cells)

    def rolling(self, model: Model, with_bonds: bool, most_bonds: float = math.inf) -> Variables:
        from adhesion.jump.long_run import rolling_variables

        return rolling_variables(self._bonds(model), law=with_bonds, most_bonds=most_bonds)

    def pause_law(self, model: Model, at: Floats) -> Dataset:
        from adhesion.jump.pauses import pause_law

        return pause_law(model, at, **self._scale)

    def fastest_release(self, model: Model) -> float:
        bonds = self._bonds(model).changed(arrest="reversible")
        return float(bonds.in_every_phase(np.array([float(bonds.moving_levels())]))[1].max())

    def cost_of_rolling(self, model: Model) -> Cost:
        model.require_steady("rolling")
        states = self._bonds(model).moving_levels()
        if not states:
            raise bad_value("u", 0, "rolling needs a flow, since without one no cell ever moves")
        return Cost(
            (2e-4 if model.has_paper_laws and not model.has_activation else 1e-3) + 1e-6 * states, 72, 200 * states
        )

    def log_law(self, model: Model, at: Floats, clock: Clock, settled: Clock | None) -> "LogLaw":
        from adhesion.jump.hitting import law_on_clock

        return law_on_clock(self._bonds(model), at, clock, settled)

    def cost_of_likelihood(self, model: Model) -> Cost:
        return Cost(0.001)
