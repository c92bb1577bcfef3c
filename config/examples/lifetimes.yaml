# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# SIMULATED tethers: simulate_lifetimes.py drew them with d = 2 (control) and 4 (mutant), and x_slip = 0.04 nm.
studies:
  lifetimes:
    description: Off-rates against force from simulated tethers, whose true values are d = 2 and 4, and x_slip = 0.04.
    model:
      c: 0
      r: 0
      d: 1
      dissociation: {law: loaded, x_slip: 0.02}
      force_per_bond: 200 # The law needs these two, but each row's own force stands in their place.
      drag: 0.5
    stages:
      fit:
        data: [{lifetimes: simulated_lifetimes.csv, shortest: 0.06, frame_interval: 0.02}]
        free: [dissociation.x_slip]
        separate: [d]
