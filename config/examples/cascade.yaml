# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# The two steps of the paper's discussion: weak bonds make the cell roll, and once it is slow enough, strong ones take over.
# The values are invented.
seed: 1
studies:
  cascade_capture:
    description: Resting cells roll and pause. One that is activated while it is slow keeps its bonds, and is arrested.
    model: &cell
      u: 100
      velocity_per_bond: 25
      c: 12
      r: 0
      d: 5
      alpha: 0.1
      activation: {law: when_slow, rate: 0.15, v_max: 1}
      activated: {d: 0.05}
    stages:
      simulate: {times: {start: 0, stop: 30, points: 601}, paths: 2000, keep: 3}

  cascade_outcome:
    description: In a faster flow cells are seldom slow enough to be activated, so few arrest within a field of view.
    model: *cell
    sweep:
      u: {start: 50, stop: 250, points: 41}
      activation.rate: [0.015, 0.15, 1.5]
    stages:
      spectrum: {of: distance, at: [500]}
