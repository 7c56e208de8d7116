# RiMEA 12a: 150 people pass a bottleneck, and are removed at some distance behind it.
# The first room and the bottleneck, 1 m wide and 0.2 m long, are those of test 12b.
model: building
replicates: 20
parameters:
  floors:
    ground:
      plan: POLYGON ((0 0, 10 0, 10 4.5, 10.2 4.5, 10.2 0, 21 0, 21 10, 10.2 10, 10.2 5.5, 10 5.5, 10 10, 0 10, 0 0))
      rooms: {first: [5, 5]}
  exits:
    removal: {area: "POLYGON ((10.2 0, 21 0, 21 10, 10.2 10, 10.2 0))"}
  occupants:
    crowd: {area: "POLYGON ((0 0, 5 0, 5 10, 0 10, 0 0))", count: 150, profile: rimea}
cases:
  0 m: {}
  0.5 m: {exits.removal.area: "POLYGON ((10.7 0, 21 0, 21 10, 10.7 10, 10.7 0))"}
  1 m: {exits.removal.area: "POLYGON ((11.2 0, 21 0, 21 10, 11.2 10, 11.2 0))"}
  2 m: {exits.removal.area: "POLYGON ((12.2 0, 21 0, 21 10, 12.2 10, 12.2 0))"}
  5 m: {exits.removal.area: "POLYGON ((15.2 0, 21 0, 21 10, 15.2 10, 15.2 0))"}
  10 m: {exits.removal.area: "POLYGON ((20.2 0, 21 0, 21 10, 20.2 10, 20.2 0))"}
