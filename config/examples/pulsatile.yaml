# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# Steady against pulsatile flow of the same mean.
seed: 1
studies:
  pulsatile_paths:
    description: In pulsatile flow, cells are arrested in bursts as the flow slows.
    model: &cell {u: 4.5, c: 3, r: 0.6, d: 0.7, alpha: 0.4, flow: {law: pulsatile, period: 1}}
    sweep: {flow.amplitude: [0, 0.4]}
    stages:
      simulate: {process: jump, K: 4, times: {start: 0, stop: 6, points: 601}, paths: 4000, keep: 4}

  pulsatile_wait:
    description: Well above the shear threshold, the troughs shorten the wait by orders of magnitude.
    model: *cell
    sweep:
      u: {start: 2, stop: 8, points: 25}
      flow.amplitude: [0, 0.2, 0.4]
    stages:
      stop_time: {process: jump, K: 4}
