format_version: 1
seed: 1
results: results
plugins: []
studies:
  released:
    description: One result of each stage.
    model: {u: 2, c: 1, r: 0.6, d: 0.7, alpha: 0.8, a: 0.1, dissociation: {law: catch_slip, alpha_catch: 1}}
    sweep:
      dissociation.d_catch: {start: 0, stop: 0.5, points: 2}
    shard_by: [dissociation.d_catch]
    stages:
      simulate: {process: jump, times: [0, 1, 2], paths: 5, keep: 2, K: 2}
      convergence: {scaling: fluid, K: [10, 20], paths: 4}
      stationary: {}
      spectrum: {process: diffusion, modes: 2, at: [1, 5, 20]}
      stop_time: {process: diffusion, moments: 3}
      arrests: {cells: 5}
      fit: {free: [c], starts: 1, data: [{table: simulated_cells.csv}]}
