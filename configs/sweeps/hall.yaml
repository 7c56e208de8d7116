# 1000 people leave a hall of 30 x 20 m by four doors of 1 m, and by two: test 9 of the RiMEA guideline.
# A third layout has a stage and columns.
model: escape
seed: 1
replicates: 8
parameters:
  floor_plan: POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))
  exits: ["LINESTRING (7 0, 8 0)", "LINESTRING (22 0, 23 0)", "LINESTRING (7 20, 8 20)", "LINESTRING (22 20, 23 20)"]
  preset: bottleneck
  speed_spread: 0.1
  time_step: 0.015
cases:
  four_doors: {}
  two_doors:
    exits: ["LINESTRING (7 0, 8 0)", "LINESTRING (22 0, 23 0)"]
  stage:
    floor_plan: hall_with_stage.wkt
record: [peak_density, peak_pressure]
