# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# The fraction of cells arrested within a vessel of length L, against u.
studies:
  wall_capture:
    description: The fraction of cells arrested within vessels of three lengths.
    model: {c: 1, r: 0.6, d: 0.7, alpha: 0.8, a: 0.1}
    sweep:
      u: {start: 1, stop: 3, points: 81}
    stages:
      spectrum: {process: diffusion, of: distance, at: [10, 100, 10000], modes: 0} # `at` holds the lengths L
