"""Where a model becomes states, transitions and velocities."""
