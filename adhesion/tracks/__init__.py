"""From a tracking export to each cell's time and distance to arrest, in seconds and µm."""

from adhesion.tracks.cells import read_cells
from adhesion.tracks.detection import arrests
from adhesion.tracks.spots import read

__all__ = ["arrests", "read", "read_cells"]
