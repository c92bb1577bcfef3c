"""From a tracking export to each cell's first arrest and to its stops and starts, in seconds and µm."""

from adhesion.tracks.cells import read_cells
from adhesion.tracks.detection import arrests
from adhesion.tracks.movement import motion
from adhesion.tracks.spots import read

__all__ = ["arrests", "motion", "read", "read_cells"]
