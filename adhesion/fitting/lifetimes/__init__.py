"""The fit to the lifetimes of tethers or pauses, each of which is one bond that holds a stopped cell."""
