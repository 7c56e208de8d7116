# RiMEA 1, IMO 1 and ISO 2: one person walks 40 m of a corridor 2 m wide, from anywhere on the starting line.
# Routes are found on a grid, so the corridor is also turned by 45°.
model: building
replicates: 50
parameters:
  floors:
    ground: {plan: "POLYGON ((-1 0, 41 0, 41 2, -1 2, -1 0))"}
  exits:
    end: {area: "POLYGON ((40 0, 41 0, 41 2, 40 2, 40 0))"}
  profiles:
    person: {speed: 1.0}
  occupants:
    walker: {area: "POLYGON ((-0.01 0, 0.01 0, 0.01 2, -0.01 2, -0.01 0))", count: 1, profile: person}
cases:
  straight: {}
  turned:
    floors.ground.plan: POLYGON ((-0.707 -0.707, 28.991 28.991, 27.577 30.405, -2.121 0.707, -0.707 -0.707))
    exits.end.area: POLYGON ((28.284 28.284, 28.991 28.991, 27.577 30.405, 26.87 29.698, 28.284 28.284))
    occupants.walker.area: POLYGON ((-0.007 -0.007, 0.007 0.007, -1.407 1.421, -1.421 1.407, -0.007 -0.007))
sweep:
  profiles.person.speed: [1.0, 1.33]
