# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The figures and tables of C. Etchegaray and N. Meunier, "A stochastic model of cell adhesion to the vascular wall".
seed: 2018
results: results

studies:
  # ---- The paper, in its order
  linear_fates:
    title: "Table of mean fates (Section 2.2)"
    description: Every row of the table of mean fates without feedback.
    model: {c: 1, d: 1}
    sweep: {u: [1, 2, 4], r: [0.5, 1, 2], u_star: [0, inf]}
    stages:
      stationary: {}

  linear_law:
    title: "Section 2.2: the law of the bonds without feedback"
    description: The negative-binomial law of the bonds without feedback.
    model: {u: 33, c: 4, d: 3}
    sweep: {r: [0.5, 1.5, 2.25]}
    stages:
      stationary: {process: linear, states: 21}

  jump_paths:
    title: "Figure 2: paths of the jump process"
    description: The paper's jump example, started near the unstable state so that both fates show.
    model: &jump_example {u: 33, c: 4, r: 5, d: 3, alpha: 0.1, n0: 28}
    stages:
      simulate: {process: jump, times: {start: 0, stop: 0.4, points: 801}, paths: 2000, keep: 8}

  fluid_convergence:
    title: "Section 3.1: the fluid limit"
    description: The fluid limit theorem.
    model: &shear_example {u: 3, c: 1, r: 0.6, d: 0.7, alpha: 0.8, a: 0.1}
    stages:
      convergence: {scaling: fluid}

  corollary:
    title: "Figure 3: the two tables of stationary states"
    description: Every row of the two tables of stationary states, boundary cases included.
    model: {d: 1, alpha: 0.5}
    sweep:
      u: [0.5, 1, 2, 3, 4]
      c: [0.1, 0.25, 0.5, 1, 2]
      r: [0.5, 1, 2]
      u_star: [0, inf]
    stages:
      stationary: {}

  diffusive_convergence:
    title: "Section 3.2: the diffusive limit"
    description: The diffusive limit theorem.
    model: {<<: *shear_example, u: 2}
    stages:
      convergence: {scaling: diffusive}

  diffusion_paths:
    title: "Figure 4: paths of the diffusion"
    description: The paper's diffusion example, started near the unstable state so that both fates show.
    model: {u: 20, r: 5, d: 4, alpha: 0.1, a: 0.55, n0: 17.3}
    sweep: {c: [4, 5]}
    stages:
      simulate: {process: diffusion, times: {start: 0, stop: 1.5, points: 601}, paths: 1000, keep: 6}

  cir_subcritical:
    title: "Figure 5a: a subcritical CIR process"
    description: With c < a the CIR process keeps returning to zero.
    model: {u: 200, c: 0.5, a: 1.5, r: 4.45, d: 4.5, n0: 1}
    stages:
      simulate: {process: cir, times: {start: 0, stop: 10, points: 1001}, paths: 200, keep: 3}

  cir_supercritical:
    title: "Figure 5b: a supercritical CIR process"
    description: With c > a the CIR process never reaches zero.
    model: {u: 200, c: 2, a: 1, r: 4, d: 4, n0: 1}
    stages:
      simulate: {process: cir, times: {start: 0, stop: 10, points: 1001}, paths: 200, keep: 3}

  cir_stationary:
    title: "Figures 5c and 5d: stationary CIR densities"
    description: The stationary densities of the CIR process, for c below and above a.
    model: {u: 20, a: 2, r: 4, d: 4.5}
    sweep: {c: [1, 5]}
    stages:
      stationary: {process: cir, n: {start: 0.1, stop: 30, points: 300}}

  cir_hitting:
    title: "Figure 6: the density of the CIR hitting time"
    description: The density of the time from 0.01 to 1, exact and from 100 asymptotic terms.
    model: {u: 1, c: 0.45, a: 0.5, r: 0.2, d: 1, n0: 0.01}
    stages:
      spectrum: {process: cir, modes: 100, at: {start: 0.01, stop: 12, points: 1200}}

  stop_time_curve:
    title: "Figure 7a: the mean stopping time"
    description: The mean stopping time against the flow velocity.
    model: *shear_example
    sweep:
      u: {start: 0.05, stop: 10, points: 200}
      c: [0.5, 1, 2]
    stages:
      stop_time: {process: diffusion}

  stop_time_map:
    title: "Figure 7b: the map of the mean stopping time"
    description: The mean stopping time over the flow velocity and the formation rate.
    model: *shear_example
    sweep:
      u: {start: 0.05, stop: 10, points: 200}
      c: {start: 0.05, stop: 10, points: 200}
    stages:
      stop_time: {process: diffusion}

  # ---- Beyond the paper
  jump_arrest_time:
    title: "Beyond the paper: when the jump process stops"
    description: When the cell of Figure 2 stops. From 28 bonds a cell stops at once, or falls back and waits.
    model: *jump_example
    sweep: {n0: [0, 28]}
    stages:
      spectrum: {process: jump, of: time, points: 600}
      arrests: {cells: 50000}

  jump_arrest_distance:
    title: "Beyond the paper: where it stops"
    description: Where the cell of Figure 2 stops.
    model: *jump_example
    sweep: {n0: [0, 28]}
    stages:
      spectrum: {process: jump, of: distance, points: 600}

  arrest_or_release:
    title: "Beyond the paper: arrest or release"
    description: Above u_star no bond forms, and the bonds at first contact decide between arrest and release.
    model: {<<: *jump_example, u_star: 30}
    sweep: {n0: {start: 1, stop: 32, points: 32}}
    stages:
      stop_time: {process: jump}

  ode_paths:
    title: "Beyond the paper: paths of the ODE"
    description: The ODE below and above its shear threshold.
    model: *shear_example
    sweep: {u: [1.9, 2.2]}
    stages:
      simulate: {process: ode, times: {start: 0, stop: 12, points: 241}}

  regimes:
    title: "Beyond the paper: regimes"
    description: The regime map and the bifurcation diagram.
    model: {r: 0.6, d: 0.7, alpha: 0.8}
    sweep:
      u: {start: 0.025, stop: 5, points: 200}
      c: {start: 0.01, stop: 1, points: 100}
    stages:
      stationary: {}

  stop_time_map_jump:
    title: "Beyond the paper: the map for the jump process"
    description: The map of Figure 7b for the jump process, at a scale of 10 bonds to a unit.
    model: {r: 0.6, d: 0.7, alpha: 0.8}
    sweep:
      u: {start: 0.1, stop: 10, points: 100}
      c: {start: 0.1, stop: 10, points: 100}
    stages:
      stop_time: {process: jump, K: 10}

  rolling_velocity:
    title: "Beyond the paper: rolling"
    description: The cell's velocity against the flow's, with reversible arrest.
    model: {c: 3, r: 1.2, d: 2.5, alpha: 0.2, arrest: reversible}
    sweep:
      u: {start: 0.1, stop: 8, points: 80}
    stages:
      rolling: {}
