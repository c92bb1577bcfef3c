"""The fit to every frame of a track, with the bonds hidden and arrest reversible."""
