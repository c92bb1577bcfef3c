"""What sets a built-in stage apart, so that a study need not know it by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

GRID = "grid"  # the stage that `is_the_grid`
TRAITS = "_traits"  # an attribute of a stage's function
DONE = "done"  # the option in which a stage that works in rounds gets all that their jobs have done


class Rounds(NamedTuple):
    """How a stage's work is shared among jobs, where each round needs to know what those before it have done."""

    count_of_rounds: int
    jobs: int  # in each
    share: Callable[
        ..., dict[str, Any]
    ]  # plain data, from the model, the options, what is done, a job's number, `jobs`


class Traits(NamedTuple):
    """It decorates the stage's function."""

    is_the_grid: bool = False  # every study has it first; it records the points, and computes nothing at them
    measures: bool = False  # its cells are data, so it takes the whole population, with no draws or types of cell
    is_a_fit: bool = False  # other studies can take their model from it
    chooses_the_model: bool = False  # so that a study which builds on it is planned again once it has
    rounds: Rounds | None = None
    has_own_scales: bool = False  # it takes no K from a fit
    # If it can do without the model's `u`: a function of its options, which raises an error where it cannot.
    check_own_flows: Callable[[Mapping[str, Any]], None] | None = None
    # If it can take many points at once: a function of the model, an array of c above 0 and the options. It gives each
    # variable as one number or as one for each c, exactly as the stage would; or none, to leave them to the stage.
    along_c: Callable[..., Mapping[str, Any]] | None = None

    def __call__(self, function: Function) -> Function:
        setattr(function, TRAITS, self)
        return function
