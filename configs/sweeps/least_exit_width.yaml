# How wide must the west exit of a hall be, so that 95 % of all evacuations take less than a minute?
# The search runs about 7 of the 31 widths, with the east exit open and with it closed.
model: building
seed: 1
replicates: 500
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 16 0, 16 10, 0 10, 0 0))"}
  exits:
    west: {at: [0, 5]}
    east: {at: [16, 5], width: 0.9}
  profiles:
    guest:
      speed: {normal: {mean: 1.3, sd: 0.2}}
      reaction_time: {uniform: [0, 10]}
  occupants:
    guests: {count: 150, profile: guest}
sweep:
  closed: [none, east]
  exits.west.width: {start: 1, stop: 4, num: 31}
until: {statistic: q95, below: 60}
find: {least: exits.west.width}
report: {title: The width of the west exit, limit: 60}
