# IMO 4 and ISO 11: 100 people leave a room of 8 x 5 m by an exit of 1 m.
model: building
replicates: 50
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 8 0, 8 5, 0 5, 0 0))"}
  exits:
    door: {at: [8, 2.5], width: 1}
  profiles:
    person: {like: imo_men_30_to_50}
  occupants:
    crowd: {count: 100, profile: person}
cases:
  imo: {}
  iso: {profiles.person.speed: 1.0}
