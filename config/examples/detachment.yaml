# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# A detachment assay: cells settle in a slow flow, which is then raised in steps.
seed: 1
studies:
  detachment:
    description: The fraction of cells still stopped falls at each step of the flow.
    model:
      {u: 20, c: 3, r: 4, d: 2, alpha: 0.3, n0: 8, velocity_per_bond: 10, arrest: reversible,
       formation: &sites {law: finite_sites, sites: 30}, growth: *sites,
       flow: {law: steps, times: [5, 10, 15, 20], factors: [3, 5, 6.5, 8]}}
    stages:
      simulate: {times: {start: 0, stop: 25, points: 501}, paths: 2000, keep: 4}
