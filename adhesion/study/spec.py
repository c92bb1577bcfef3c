"""What a job is told: plain data, which it reads from a JSON file."""

from typing import Any, Literal, TypedDict

from adhesion.study.reasons import Facts

Spec = TypedDict(
    "Spec",
    {
        # From the planner, for every job
        "action": Literal["compute", "shard", "merge", "plot", "table", "page"],
        "stage": str,
        "plugins": list[str],
        "code": str,  # the digest of all that it imports
        # For one that computes
        "model": Any,  # its arguments that are not swept; None if the study has none
        "options": dict[str, Any],
        "settings": dict[str, Any],  # what the result records of how it was made
        "basis": str,  # the digest of all else that the result depends on
        "data": dict[str, str],  # the checksum of each file that it reads
        "typed_paths": dict[str, str],
        # For one whose model is from a fit
        "from": str | None,
        "from_file": str | None,
        "inherited": list[str],
        "drag_factor": float,
        "awaits": dict[str, str],  # by study, the results that choose its model
        # For a part of a result, and for the job that joins the parts
        "shard": dict[str, int],  # its index on each axis
        "shards": list[dict[str, int]],
        "round": int,
        "share": list[int],  # its number, and how many jobs its round has
        # For a figure or a table
        "caption": str,
        "part": str,
        "along": str,
        # Added when it is due
        "study": str,
        "digest": str,
        "output": str,
        "inputs": list[str],
        "input_digests": list[str | None],
        "has_receipt": bool,
        "facts": Facts,
        "sources": dict[str, tuple[str, bool, str]],
    },
    total=False,
)
