# ISO 13: a corridor of 60 x 2 m is filled with 60 to 480 people, and its middle third is measured.
model: building
replicates: 10
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 61 0, 61 2, 0 2, 0 0))"}
  exits:
    end: {area: "POLYGON ((60 0, 61 0, 61 2, 60 2, 60 0))"}
  profiles:
    person: {speed: 1.0}
  occupants:
    crowd: {count: 60, profile: person}
  time_limit: 600
sweep:
  occupants.crowd.count: [60, 120, 240, 360, 480]
record: [position]
