# How wide must the four exits of a hall for 2,000 standing people be?
# docs/building.md checks the results against a hand calculation.
model: building
seed: 1
replicates: 20
record: [time_above_density, last_occupied_time]  # for the maps of the report
parameters:
  floors:
    hall:  # 40 m by 30 m, with a stage at the west wall
      plan: POLYGON ((0 0, 40 0, 40 30, 0 30, 0 23, 6 23, 6 7, 0 7, 0 0))
  exits:
    south_west: {at: [12, 0]}
    south_east: {at: [34, 0]}
    north_west: {at: [12, 30]}
    north_east: {at: [34, 30]}
  profiles:
    listener: {like: adult, reaction_time: {uniform: [0, 30]}}
  occupants:
    front: {area: "POLYGON ((6 0, 20 0, 20 30, 6 30, 6 0))", count: 1200, profile: listener}
    back: {area: "POLYGON ((20 0, 40 0, 40 30, 20 30, 20 0))", count: 800, profile: listener}
sweep:
  exits.south_west.width: &widths [1.5, 2, 2.5, 3, 3.5, 4]
  exits.south_east.width: *widths
  exits.north_west.width: *widths
  exits.north_east.width: *widths
together: [exits.south_west.width, exits.south_east.width, exits.north_west.width, exits.north_east.width]
