# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# Catch bonds against slip bonds. With d_catch = 0 the law is the paper's.
studies:
  catch_slip:
    description: Catch bonds break fast in a slow cell, so a sliding cell holds most of them at an intermediate flow.
    model: {c: 1, r: 0.1, d: 0.3, alpha: 0.3, dissociation: {law: catch_slip, alpha_catch: 0.7}}
    sweep:
      u: {start: 0.1, stop: 8, points: 80}
      dissociation.d_catch: [0, 3]
    stages:
      stationary: {}
      stop_time: {process: jump, K: 10}

  catch_slip_rolling:
    description: Slip bonds hold a cell firmly or not at all. With catch bonds it rolls over a wide range of flows.
    model: {c: 8, r: 1, d: 1.1, alpha: 0.25, arrest: reversible, dissociation: {law: catch_slip, alpha_catch: 1}}
    sweep:
      u: {start: 0.25, stop: 16, points: 64}
      dissociation.d_catch: [0, 12]
    stages:
      rolling: {K: 4}
