# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# The two steps of the paper's discussion: selectins capture the cell and slow it, then integrins decide.
seed: 1
studies:
  cascade_capture:
    description: Selectins bind only while the cell is faster than v_min, so it slides there until growth takes over.
    model: &cell {u: 30, c: 40, r: 2, d: 1, alpha: 0.06, formation: {law: velocity_window, v_min: 14}}
    stages:
      simulate: {process: jump, K: 4, times: {start: 0, stop: 6, points: 601}, paths: 2000, keep: 6}

  cascade_outcome:
    description: Once selectins no longer bind, a sliding cell is either arrested or released.
    model: {<<: *cell, u_star: 0, n0: 17}
    stages:
      simulate: {process: jump, K: 4, times: {start: 0, stop: 6, points: 601}, paths: 2000, keep: 10}
