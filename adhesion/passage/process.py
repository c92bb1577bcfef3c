"""What a process can offer. A stage asks for one of these, and never for a process by name.

Each process is a frozen dataclass in its own folder, and its fields are the options that it takes. It inherits
from whatever it offers. A ``cost_of_…`` method runs before any job: it refuses a model that the work cannot take,
and forecasts the work. Methods import their solvers themselves, so that a job loads only those that it calls.
"""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from adhesion.inputs.validation import Quantity
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables
from adhesion.passage.clock import Clock
from adhesion.registry import Cost

if TYPE_CHECKING:  # these load the compiler
    from adhesion.passage.inversion import LogLaw
    from adhesion.passage.ladder import Passage


class Process:
    """The base of every offer."""


class Paths(Process, ABC):
    """Paths of the bonds over time."""

    @abstractmethod
    def simulate(self, model: Model, times: Floats, seed: int | None, threads: int | None) -> Dataset: ...
    @abstractmethod
    def cost_of_paths(self, model: Model, times: Floats) -> Cost: ...


class Stationary(Process, ABC):
    """What the bonds settle to."""

    @abstractmethod
    def stationary(self, model: Model) -> Variables: ...
    @abstractmethod
    def cost_of_stationary(self, model: Model) -> Cost: ...


class Converging(Process):
    """One side of a limit theorem: the chain, or the limit of the chain under ``limit_of``."""

    limit_of: ClassVar[str | None] = None


class FirstPassage(Process, ABC):
    """The exact moments, spectrum and law of the arrest time or distance."""

    @abstractmethod
    def stop_variables(self, model: Model, moments: int | None = None) -> Variables: ...
    @abstractmethod
    def passage(self, model: Model, of: str) -> "Passage": ...
    @abstractmethod
    def hitting_law(self, model: Model, at: Floats, of: Quantity) -> Dataset: ...
    @abstractmethod
    def spectrum(self, model: Model, modes: int, of: Quantity, at: Floats) -> Dataset:
        """The slowest modes, and anything else that they give at the points ``at``."""

    @abstractmethod
    def cost_of_moments(self, model: Model, moments: int | None) -> Cost: ...
    @abstractmethod
    def cost_of_law(self, model: Model, modes: int, of: str) -> Cost: ...

    def stop_variables_along_c(self, model: Model, c: Floats) -> Variables | None:
        """For many values of c above 0 at once; or None, where that is no quicker than one by one."""
        return None


class Sampling(FirstPassage):
    """Samples of the arrest, without the events that lead to it."""

    @abstractmethod
    def sample_arrests(self, model: Model, cells: int, seed: int | None, threads: int | None) -> Dataset: ...
    @abstractmethod
    def cost_of_samples(self, model: Model, cells: int) -> Cost: ...


class StopAndGo(Process, ABC):
    """The long run with reversible arrest."""

    @abstractmethod
    def rolling(self, model: Model, with_bonds: bool, most_bonds: float = math.inf) -> Variables: ...
    @abstractmethod
    def pause_law(self, model: Model, at: Floats) -> Dataset: ...
    @abstractmethod
    def fastest_release(self, model: Model) -> float:
        """The rate at which a pause that has just begun ends."""

    @abstractmethod
    def cost_of_rolling(self, model: Model) -> Cost: ...


class Fittable(Process, ABC):
    """A law of arrest that is quick enough to be a likelihood."""

    @property
    def bond_size(self) -> float:
        """The step between the values that the bonds can take; 0 if the law changes smoothly with u and n0."""
        return 0.0

    @abstractmethod
    def log_law(self, model: Model, at: Floats, clock: Clock, settled: Clock | None) -> "LogLaw":
        """The law at readings of a clock: from n0, or from the quasi-stationary law on the clock ``settled``."""

    @abstractmethod
    def cost_of_likelihood(self, model: Model) -> Cost: ...
