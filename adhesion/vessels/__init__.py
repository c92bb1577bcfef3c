"""Where in a network of vessels cells are arrested: exactly, for the jump process."""

from adhesion.vessels.arrests import capture
from adhesion.vessels.reading import read

__all__ = ["capture", "read"]
