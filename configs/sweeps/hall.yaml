# 1000 people leave a hall of 30 x 20 m by four doors of 1 m, and by two: test 9 of the RiMEA guideline.
# A third layout has a stage and columns.
model: escape
seed: 1
replicates: 8
parameters:
  floor_plan: POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))
  exits: ["LINESTRING (4 0, 5 0)", "LINESTRING (25 0, 26 0)", "LINESTRING (4 20, 5 20)", "LINESTRING (25 20, 26 20)"]
  preset: bottleneck
  speed_spread: 0.1
  time_step: 0.015
cases:
  four_doors: {}
  two_doors:
    exits: ["LINESTRING (4 0, 5 0)", "LINESTRING (25 0, 26 0)"]
  stage:
    floor_plan: hall_with_stage.wkt
record: [peak_density, peak_pressure]
