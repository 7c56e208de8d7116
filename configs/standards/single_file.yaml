# RiMEA 16, and the second part of RiMEA 4: 200 m of a corridor that is too narrow for passing, watched for 70 s.
# There are 0.25 to 2 people on each metre. With more, their bodies would overlap.
# The runs are meant to reach their time limit.
model: building
replicates: 10
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 201 0, 201 0.5, 0 0.5, 0 0))"}
  exits:
    end: {area: "POLYGON ((200 0, 201 0, 201 0.5, 200 0.5, 200 0))"}
  profiles:
    person: {speed: 1.0}
  occupants:
    file: {count: 50, profile: person}
  time_limit: 70
  frame_interval: 2
cases:
  1.0 m/s: {}
  1.3 m/s: {profiles.person.speed: 1.3}
  1.2 to 1.4 m/s: {profiles.person.speed: {uniform: [1.2, 1.4]}}
sweep:
  occupants.file.count: [50, 100, 150, 200, 250, 300, 350, 400]
record: [position]
