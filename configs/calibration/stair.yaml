# The flow down a stair against `walking.stair_gap`, which is set to give 1.05 /(m s). See docs/calibration.md.
model: building
seed: 3
replicates: 4
parameters:
  preset: measured
  floors:
    ground: {plan: "POLYGON ((-8 -4, 0 -4, 0 4, -8 4, -8 -4))"}
    first: {plan: "POLYGON ((-8 -4, 0 -4, 0 4, -8 4, -8 -4))", elevation: 3.5}
  stairs:
    stair: {width: 1.2, openings: [{floor: first, at: [0, 0]}, {floor: ground, at: [0, 0]}]}
  exits:
    west: {floor: ground, at: [-8, 0], width: 8}
  occupants:
    all: {floor: first, count: 150}
sweep:
  stairs.stair.width: [1.0, 1.2, 1.5, 2.0]
  walking.stair_gap: [1.5, 2, 2.5, 3, 3.5, 4]
