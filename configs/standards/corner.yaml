# RiMEA 6, IMO 6 and ISO 4: twenty people follow a corridor 2 m wide, which turns left after 10 m.
# Every step is recorded, so that no cut through the corner is missed.
model: building
replicates: 30
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 12 0, 12 13, 10 13, 10 2, 0 2, 0 0))"}
  exits:
    end: {area: "POLYGON ((10 12, 12 12, 12 13, 10 13, 10 12))"}
  profiles:
    person: {like: imo_men_30_to_50}
  occupants:
    crowd: {area: "POLYGON ((0 0, 4 0, 4 2, 0 2, 0 0))", count: 20, profile: person}
  time_limit: 120
  frame_interval: 0.1
cases:
  rimea: {profiles.person.like: rimea, occupants.crowd.area: "POLYGON ((0 0, 6 0, 6 2, 0 2, 0 0))"}
  imo: {}
  iso: {profiles.person.speed: 1.0}
record: [position]
