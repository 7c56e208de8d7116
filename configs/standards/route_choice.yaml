# RiMEA 14 and ISO 17: start and goal are at the two tips of a U on the upper floor. The short way goes down a stair,
# along 10 m of corridor and up again: about 35 m, with the slopes and the landings. The level way is about 48 m.
# In the shallow U it is about 29 m. The standards set no dimensions.
model: building
replicates: 20
parameters:
  floors:
    lower: {plan: "POLYGON ((10 0, 20 0, 20 2, 10 2, 10 0))"}
    upper: {plan: "POLYGON ((0 0, 5 0, 5 15, 25 15, 25 0, 30 0, 30 20, 0 20, 0 0))", elevation: 3.19}
  stairs:
    west: {width: 2, landings: 0, openings: [{floor: upper, at: [5, 1]}, {floor: lower, at: [10, 1]}]}
    east: {width: 2, landings: 0, openings: [{floor: upper, at: [25, 1]}, {floor: lower, at: [20, 1]}]}
  exits:
    goal: {floor: upper, area: "POLYGON ((27 0, 30 0, 30 1.5, 27 1.5, 27 0))"}
  profiles:
    person: {speed: 1.0}
  occupants:
    crowd: {floor: upper, area: "POLYGON ((2 0.5, 3 0.5, 3 1.5, 2 1.5, 2 0.5))", count: 1, profile: person}
cases:
  rimea:
    occupants.crowd: {area: "POLYGON ((0 0, 5 0, 5 5, 0 5, 0 0))", count: 50}
    profiles.person: {like: rimea, speed: null}
  iso_deep: {}
  iso_shallow: {floors.upper.plan: "POLYGON ((0 0, 5 0, 5 5, 25 5, 25 0, 30 0, 30 10, 0 10, 0 0))"}
sweep:
  routing: [nearest, quickest]
