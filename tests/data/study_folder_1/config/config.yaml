# yaml-language-server: $schema=config.schema.json
# Run with `snakemake --cores 2`. Check without running with `adhesion check config/config.yaml`.
# `adhesion plugins` lists every law and stage with its options.
seed: 1
results: results

studies:
  first_look: # writes to results/first_look/
    # New bonds form at rate c, each bond grows another at rate r and breaks at rate d exp(alpha v).
    model: {c: 1, r: 0.6, d: 0.7, alpha: 0.8}
    sweep:
      u: [2, 3, 4, 5] # the flow velocity; or a range, {start: 1, stop: 5, points: 50}
    stages:
      stationary: {} # the fate of a cell without noise
      stop_time: {process: jump} # the mean time and distance to arrest
      simulate: {process: jump, times: {start: 0, stop: 20, points: 201}, paths: 1000}
