# IMO 8 and ISO 6: 100 people cross from one room of 10 x 10 m to another, by a corridor of 10 x 2 m, against others.
# Each room has half a metre more at its far wall, where the people from the other room are removed.
model: building
replicates: 20
parameters:
  floors:
    ground:
      plan: POLYGON ((-0.5 0, 10 0, 10 4, 20 4, 20 0, 30.5 0, 30.5 10, 20 10, 20 6, 10 6, 10 10, -0.5 10, -0.5 0))
  doors:
    second_room: {at: [20, 5], width: 2}
  exits:
    west: {area: "POLYGON ((-0.5 0, 0 0, 0 10, -0.5 10, -0.5 0))"}
    east: {area: "POLYGON ((30 0, 30.5 0, 30.5 10, 30 10, 30 0))"}
  profiles:
    person: {like: imo_men_30_to_50}
  occupants:
    hundred: {area: "POLYGON ((0 0, 2.5 0, 2.5 10, 0 10, 0 0))", count: 100, profile: person, exits: [east]}
    others: {area: "POLYGON ((27.5 0, 30 0, 30 10, 27.5 10, 27.5 0))", count: 0, profile: person, exits: [west]}
cases:
  imo: {}
  iso: {profiles.person.speed: 1.0}
sweep:
  occupants.others.count: [0, 10, 50, 100]
record: [door_time, in_group]
