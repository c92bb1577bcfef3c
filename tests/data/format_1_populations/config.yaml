format_version: 1
seed: 1
studies:
  arrests:
    description: With the other studies, one result of each kind that commit c22a394 added.
    model: {u: 30, c: 0.8, r: 0.35, d: 1.1, alpha: 0.2, velocity_per_bond: 10}
    stages:
      fit: {free: [c], K: 4, starts: 1, data: [{table: simulated_cells.csv}]}
  means:
    chamber: {viscosity: 1 cP, cell_radius: 4 um, gap: 50 nm, lever_arm: 3 um}
    model:
      u: 1 dyn/cm2
      c: 0
      r: 0
      d: 3
      force_per_bond: 150
      formation: {law: encounter, spacing: 2, exponent: 0.5}
      dissociation: {law: loaded, x_slip: 0.04}
    stages:
      fit: {free: [d, dissociation.x_slip], starts: 1, data: [{means: invented_off_rates.csv}]}
  tracks:
    model: {u: 30, c: 3, r: 1.2, d: 2.5, alpha: 0.2, velocity_per_bond: 12}
    stuck_fraction: 0.05
    stages:
      motion: {data: &tracks [{tracks: simulated_tracks.csv, u: 30}], radius: 1.5, dwell: 0.5}
      fit: {of: track, data: *tracks, free: [d], separate: [c], starts: 1, noise: {localisation_error: 0.1}}
  draws:
    model: {from: arrests}
    draws: 4
    sweep: {u: [20, 30]}
    stages: {stop_time: {}}
  population:
    model: {u: 30, c: 3, r: 1.2, d: 2.5, alpha: 0.2, velocity_per_bond: 12}
    spread: {d: 0.3}
    inert_fraction: 0.1
    cell_types: 21
    sweep: {flow_factor: [1, 2]}
    stages:
      vessels: {network: invented_network.csv}
      spectrum: {at: [1, 5]}
  detachment:
    chamber: {viscosity: 1 cP, cell_radius: 4 um, gap: 50 nm, lever_arm: 3 um}
    model:
      u: 0
      c: 0
      r: 3
      d: 0.5
      n0: 5
      force_per_bond: 200
      arrest: reversible
      growth: {law: finite_sites, sites: 20}
      dissociation: {law: loaded, x_slip: 0.04}
      flow: {law: steps, times: [2, 4], flows: [5 dyn/cm2, 14 dyn/cm2]}
    stages:
      simulate: {times: [0, 2, 4, 6], paths: 20, keep: 1}
