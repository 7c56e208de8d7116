# RiMEA 12b and 12d: 150 people cross from one room of 10 x 10 m to the far side of another, by a passage.
# It is 1 m wide and 0.2 m long, or else 5 m long and 0.8, 1.0 or 1.2 m wide.
model: building
replicates: 20
parameters:
  floors:
    ground:
      plan: POLYGON ((0 0, 10 0, 10 4.5, 15 4.5, 15 0, 25 0, 25 10, 15 10, 15 5.5, 10 5.5, 10 10, 0 10, 0 0))
      rooms: {first: [5, 5]}
  exits:
    far_side: {area: "POLYGON ((24.5 0, 25 0, 25 10, 24.5 10, 24.5 0))"}
  occupants:
    crowd: {area: "POLYGON ((0 0, 5 0, 5 10, 0 10, 0 0))", count: 150, profile: rimea}
cases:
  short:
    floors.ground.plan:
      POLYGON ((0 0, 10 0, 10 4.5, 10.2 4.5, 10.2 0, 20.2 0, 20.2 10, 10.2 10, 10.2 5.5, 10 5.5, 10 10, 0 10, 0 0))
    exits.far_side.area: POLYGON ((19.7 0, 20.2 0, 20.2 10, 19.7 10, 19.7 0))
  narrow:
    floors.ground.plan:
      POLYGON ((0 0, 10 0, 10 4.6, 15 4.6, 15 0, 25 0, 25 10, 15 10, 15 5.4, 10 5.4, 10 10, 0 10, 0 0))
  long: {}
  wide:
    floors.ground.plan:
      POLYGON ((0 0, 10 0, 10 4.4, 15 4.4, 15 0, 25 0, 25 10, 15 10, 15 5.6, 10 5.6, 10 10, 0 10, 0 0))
