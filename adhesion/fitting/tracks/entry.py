"""An entry of ``data`` with tracks, which `motion` takes too."""

from adhesion.tracks.entries import TracksSource

Source = TracksSource
