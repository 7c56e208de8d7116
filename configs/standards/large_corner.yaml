# RiMEA 15: 500 people walk 44 m straight on, 75.4 m straight on, and round a corner. All ways are 20 m wide.
# Each plan has one more metre at its end, which is the exit.
model: building
replicates: 20
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 20 0, 20 45, 0 45, 0 0))"}
  exits:
    end: {area: "POLYGON ((0 44, 20 44, 20 45, 0 45, 0 44))"}
  occupants:
    crowd: {area: "POLYGON ((0 0, 20 0, 20 6, 0 6, 0 0))", count: 500, profile: rimea}
cases:
  short: {}
  corner:
    floors.ground.plan: POLYGON ((0 0, 20 0, 20 40, 31 40, 31 60, 0 60, 0 0))
    exits.end.area: POLYGON ((30 40, 31 40, 31 60, 30 60, 30 40))
  long:
    floors.ground.plan: POLYGON ((0 0, 20 0, 20 76.4, 0 76.4, 0 0))
    exits.end.area: POLYGON ((0 75.4, 20 75.4, 20 76.4, 0 76.4, 0 75.4))
