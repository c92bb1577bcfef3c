# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# A law and a stage from a file of your own.
plugins: [my_laws.py]
studies:
  saturating_bonds:
    model: {c: 1, r: 0.6, d: 0.7, alpha: 0.8, a: 0.1, dissociation: {law: saturating}}
    sweep:
      u: {start: 0.5, stop: 6, points: 56}
      dissociation.v_half: [1, 2, 8]
    stages:
      stop_time: {process: diffusion}
      bond_lifetime: {fraction: 0.5}
