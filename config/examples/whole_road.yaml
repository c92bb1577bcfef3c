# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# From SIMULATED movies, which simulate_arrests.py made, to arrests in an INVENTED network that has no flows.
seed: 1
studies:
  tracks:
    description: Simulated movies at two flows, as measured with no model.
    stages:
      motion:
        data: &movies [{tracks: simulated_arrests.csv}]
        radius: 2
        dwell: 0.5

  bonds:
    description: The model that the simulated movies support. They were made with c = 4, d = 2.5, and activation.
    stages:
      select_model: {data: *movies}

  arrests:
    description: Where those cells would stop in an invented network, as the pressure at its inlet falls.
    model: {from: bonds}
    draws: 100
    sweep:
      solve.pressures.in: [20, 25, 30, 40, 50]
    stages:
      vessels:
        network: traced_network.csv
        solve: {pressures: {in: 30, out: 15}, cell_radius: 4}
