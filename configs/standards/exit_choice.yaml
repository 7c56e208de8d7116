# ISO 9 and 16: one person stands near the bottom of a room of 10 x 15 m, midway between two exits.
# They start up to 0.25 m to either side, so that each exit is the nearer in about half of the runs.
model: building
replicates: 100
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 10 0, 10 15, 0 15, 0 0))"}
  exits:
    first: {at: [0, 12], width: 1}
    second: {at: [10, 12], width: 1}
  profiles:
    person: {speed: 1.0}
  occupants:
    walker: {area: "POLYGON ((4.75 0.95, 5.25 0.95, 5.25 1.05, 4.75 1.05, 4.75 0.95))", count: 1, profile: person}
cases:
  free: {}
  first_closes: {exits.first.closes_at: 1}
  knows_second: {occupants.walker.exits: [second]}
