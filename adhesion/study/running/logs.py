"""The warnings that a stage gave at single points, which only its logs hold."""

from collections.abc import Sequence
from pathlib import Path

WARNING = "warning "  # begins such a line
_MOST = 5


def logged_warnings(folder: Path, stage: str, known: Sequence[str]) -> list[str]:
    """The first few of those that are not ``known`` from the result itself."""
    found: dict[str, None] = {}
    for log in [*folder.glob(f"logs/{stage}.log"), *sorted(folder.glob(f"logs/{stage}/*.log"))]:
        for line in log.read_text(encoding="utf-8", errors="replace").splitlines():
            message = line.partition(": ")[2]
            is_known = any(each.endswith(message) or message.endswith(each) for each in known)
            if line.startswith(f"{WARNING}at ") and not is_known:
                found[line.removeprefix(WARNING).removeprefix("at the only point: ")] = None
    more = [f"{len(found) - _MOST} more are in {folder.name}/logs"] if len(found) > _MOST else []
    return [*list(found)[:_MOST], *more]
