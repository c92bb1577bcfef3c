# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# A fit to SIMULATED cells: simulate_cells.py drew them with c = 1 and alpha = 0.2.
studies:
  fit_simulated:
    description: Two parameters fitted to simulated cells, whose true values are c = 1 and alpha = 0.2.
    model: {u: 3, c: 0.5, r: 0.35, d: 1.1, alpha: 0.1} # fixed values, and starts for the free ones
    stages:
      fit:
        process: jump
        free: [c, alpha]
        velocity_per_bond: 10 # µm/s
        data:
          - {table: simulated_cells.csv}
