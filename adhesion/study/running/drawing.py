"""The job that draws a stage's result."""

from pathlib import Path

from adhesion.outputs.files import lazily
from adhesion.outputs.labels import Dataset
from adhesion.plots import plot_for
from adhesion.plots.finishing import finished
from adhesion.study.jobs import PAGE
from adhesion.study.spec import Spec


def without_remarks(result: Dataset) -> Dataset:
    """The page has them in full. A figure may travel alone, so one that is in doubt says where to look."""
    attrs = {name: value for name, value in result.attrs.items() if name not in ("warnings", "verdict", "caveat")}
    if result.attrs.get("status", "good") != "good":
        attrs["verdict"] = f"The fit's status is {result.attrs['status']}; see {PAGE}."
    elif "caveat" in result.attrs:
        attrs["caveat"] = f"This result has a caveat; see {PAGE}."
    return result.drop_attrs(deep=False).assign_attrs(attrs)


def run(spec: Spec, target: Path, threads: int) -> None:
    import matplotlib

    matplotlib.use("agg")
    with lazily(spec["inputs"][0]) as result:
        finished(plot_for(spec["stage"], spec.get("part")), without_remarks(result)).savefig(
            target, format=Path(spec["output"]).suffix[1:]
        )
