"""What `motion` gives for each condition with an interval, and compares between conditions."""

from typing import NamedTuple

from adhesion.outputs.labels import Dataset

ADHESION_CLASSES = ("rolling", "firm", "free", "undecided")


class Measure(NamedTuple):
    key: str
    title: str  # of a column, or of an axis
    meaning: str
    unit: str = "1"
    prefix: str = ""  # of its variable's name
    is_a_share: bool = False
    counts_events: bool = False  # so that seeing none still bounds it
    follows_radius: bool = True
    of_each_cell: str | None = None  # the variable whose plain mean it is

    @property
    def name(self) -> str:
        return self.prefix + self.key

    @property
    def ratio(self) -> str:
        return f"{self.key}_ratio"

    @property
    def of_each_replicate(self) -> str:
        return f"batch_{self.key}"


ROLLING_VELOCITY, FIRM_FRACTION, ROLLING_FRACTION, ARREST_RATE, ROLLING_FLUX = READOUTS = (
    Measure("rolling_velocity", "rolling velocity", "rolling velocity", "um/s", of_each_cell="track_rolling_velocity"),
    Measure("firm_fraction", "firm fraction", "fraction firmly adherent", is_a_share=True, counts_events=True),
    Measure("rolling_fraction", "rolling fraction", "fraction that only roll", is_a_share=True, counts_events=True),
    Measure("arrest_rate", "arrest rate", "arrest rate", "1/s", counts_events=True),
    Measure("rolling_flux", "rolling flux", "rolling flux", "1/min/mm", counts_events=True, follows_radius=False),
)
VELOCITY, STOPPED, PAUSE = OVER_ALL_THE_TIME = (
    Measure("velocity", "velocity", "mean velocity", "um/s", "condition_", follows_radius=False),
    Measure("stopped", "time stopped", "fraction of the time stopped", "1", "condition_", is_a_share=True),
    Measure("pause", "mean pause", "mean pause", "s", "condition_"),
)
MEASURES = (*READOUTS, *OVER_ALL_THE_TIME)


def measures_in(result: Dataset, among: tuple[Measure, ...] = MEASURES) -> list[Measure]:
    """Those with an interval. The data may not have given them all, and an earlier release had fewer."""
    return [each for each in among if f"{each.name}_lower" in result]


def reference_first(result: Dataset) -> Dataset:
    """With its conditions in the order of a paper: by flow, and at each the reference before the others."""
    if "is_reference" not in result:
        return result
    flows, others = result["free_velocity"].fillna(0).values, ~result["is_reference"].values.astype(bool)
    places = result["condition_rank"].values
    return result.isel(condition=sorted(range(flows.size), key=lambda at: (flows[at], others[at], places[at])))
