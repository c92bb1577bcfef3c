"""Where in a network of vessels cells are arrested: exactly, for the jump process."""

from typing import TYPE_CHECKING

from adhesion._lazy import on_first_use

if TYPE_CHECKING:
    from adhesion.vessels.arrests import capture
    from adhesion.vessels.reading import read
    from adhesion.vessels.solving import solve
else:
    __getattr__, __dir__ = on_first_use(__name__, capture="arrests", read="reading", solve="solving")

__all__ = ["capture", "read", "solve"]
