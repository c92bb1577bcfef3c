# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# Where cells stop, in an invented network and in one invented vessel.
studies:
  network:
    description: An invented network. Cells stop where the blood is slow, and on the inflamed lower venule.
    model: &cell {u: 500, c: 3, r: 2, d: 10, alpha: 0.3, velocity_per_bond: 50}
    sweep:
      flow_factor: [0.5, 0.7, 1, 1.4, 2]
    stages:
      vessels: {network: invented_network.csv, patches: [{segments: [lower venule], c: 12}]}

  vessel:
    description: One invented vessel, with an inflamed patch and a widening.
    model: {<<: *cell, c: 8, velocity_per_bond: 100}
    stages:
      vessels: {network: invented_vessel.csv}
