# The settings whose results are pinned in results/. Each is the arguments of `simulate`, with every output recorded.
# Never edit one: add another. Keep it short, so that the crowd does not magnify another CPU's rounding.

escape-defaults:
  model: escape
  parameters: {agents: 20, room_side: 7, time_limit: 4, moments: [0, 2], rim_layers: 1, map_cell: 1}
escape-until-empty:
  model: escape
  parameters: {agents: 12, room_side: 6, door_width: 2.5, time_step: 0.015, time_limit: 20, frame_interval: 4, map_cell: 2}
escape-pushing:
  model: escape
  parameters: {agents: 40, room_side: 6, door_width: 1.2, desired_speed: 5, time_limit: 1.5, frame_interval: 0.5, moments: [1], rim_layers: 1, map_cell: 1}
escape-noise:
  model: escape
  parameters: {agents: 15, room_side: 6, noise: 2, time_step: 0.005, time_limit: 3, moments: [2], map_cell: 2}
escape-tendency:
  model: escape
  parameters: {agents: 15, room_side: 6, tendency: 0.5, time_step: 0.01, time_limit: 3, moments: [2], map_cell: 2}
escape-spreads:
  model: escape
  parameters: {agents: 15, room_side: 6, speed_spread: 0.2, radius_spread: 0.03, reaction_time: 1, reaction_spread: 0.5, time_step: 0.01, time_limit: 4, moments: [2], map_cell: 2}
escape-preset:
  model: escape
  parameters: {agents: 20, room_side: 5, door_width: 1.2, preset: bottleneck, reaction_time: 1, reaction_spread: 0.5, reaction_distribution: uniform, time_step: 0.01, time_limit: 4, moments: [2], map_cell: 2}
escape-start-area:
  model: escape
  parameters: {agents: 12, room_side: 8, start_area: "POLYGON ((4 1, 8 2, 8 7, 3 6, 4 1))", time_step: 0.01, time_limit: 4, moments: [2], map_cell: 2}
escape-start-from:
  model: escape
  # The first two overlap, so they start small and grow.
  parameters: {agents: 8, room_side: 6, start_from: "MULTIPOINT (3 3, 3.4 3.1, 5 2, 1 4.5)", time_step: 0.005, time_limit: 4, moments: [2], map_cell: 2}
escape-plan-column:
  model: escape
  parameters:
    floor_plan: POLYGON ((0 0, 8 0, 8 6, 0 6, 0 0), (4 2.5, 5 2.5, 5 3.5, 4 3.5, 4 2.5))
    exits: ["LINESTRING (8 2, 8 4)", "LINESTRING (1 0, 2.5 0)"]
    agents: 15
    time_step: 0.01
    time_limit: 4
    moments: [2]
    map_cell: 2
escape-plan-corner:
  model: escape
  parameters:
    floor_plan: POLYGON ((10 20, 16 20, 16 26, 13.5 26, 13.5 22.5, 10 22.5, 10 20))
    exits: ["LINESTRING (14 26, 15.5 26)"]
    agents: 12
    preset: bottleneck
    radius_spread: 0.02
    time_step: 0.01
    time_limit: 5
    moments: [2]
    map_cell: 2

queue-defaults:
  model: queue
  parameters: {agents: 40, frame_interval: 20, bin_width: 1}
queue-converged:
  model: queue
  parameters: {agents: 30, size_spread: 0.2, perimeter: rectangle, aspect_ratio: 2, stop_rule: converged, stop_tolerance: 0.01, serving_distribution: normal, frame_interval: 20, bin_width: 1}
queue-radial:
  model: queue
  parameters: {agents: 30, melting: radial, reset_step: false, serving_distribution: exponential, frame_interval: 20, bin_width: 1}

lattice-defaults:
  model: lattice
  parameters: {agents: 50, side: 9, steps: 5000, burn_in: 500, max_lag: 5, checkpoints: 5}
lattice-company:
  model: lattice
  parameters: {agents: 100, side: 7, threshold: 5, quantum: 2, rest: 0.5, wall_attraction: 3, steps: 5000, burn_in: 500, max_lag: 5, checkpoints: 5}

gathering-defaults:
  model: gathering
  parameters: {agents: 20, box_side: 8, duration: 6, burn_in: 2, sample_interval: 0.5, leading_modes: 2, bin_width: 0.5, max_separation: 5}
gathering-agitators:
  model: gathering
  parameters: {agents: 8, box_side: 6, agitator_fraction: 0.25, noise: 0.5, time_step: 0.05, duration: 6, burn_in: 1, sample_interval: 0.25, leading_modes: 2, rattler_threshold: 1.5, soft_spot_threshold: 1, bin_width: 0.5, max_separation: 5}

building-design:
  model: building
  parameters:
    floors:
      ground: {plan: "POLYGON ((0 0, 4 0, 4 1.5, 4.2 1.5, 4.2 0, 7 0, 7 4, 4.2 4, 4.2 2.5, 4 2.5, 4 4, 0 4, 0 0))"}
      first: {plan: "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))", elevation: 1}
    exits:
      east: {floor: ground, at: [7, 2], width: 1}
      south: {floor: ground, at: [2, 0], width: 0.8, closes_at: 3}
    stairs:
      main: {width: 1.2, landings: 0, openings: [{floor: first, at: [0, 2]}, {floor: ground, at: [0, 2]}]}
    profiles:
      clerk: {like: adult, reaction_time: {lognormal: {mean: 1, sd: 0.5}, max: 2}}
    occupants:
      upstairs: {floor: first, count: 3, profile: clerk}
      downstairs: {floor: ground, count_each: 3}
    time_limit: 8
    count_interval: 2
    map_cell: 1
building-measured:
  model: building
  parameters:
    floors: {ground: {plan: "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"}}
    exits: {out: {at: [4, 2], width: 1}}
    occupants: {all: {count: 8, profile: rimea}}
    preset: measured
    routing: nearest
    time_limit: 10
    count_interval: 2
    map_cell: 1
