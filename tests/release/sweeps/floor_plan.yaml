model: escape
seed: 10
replicates: 2
parameters:
  floor_plan: floor_plan.wkt
  exits: ["LINESTRING (6 1, 6 3)", "LINESTRING (0.5 0, 2 0)"]
  agents: 6
  time_step: 0.01
  time_limit: 30
sweep:
  desired_speed: [1, 1.5]
