# RiMEA 4 and IMO 12: a corridor of 1000 x 10 m is filled to each density, and its middle is watched for 70 s.
# Neither end of the crowd comes near the middle in that time. The runs are meant to reach their time limit.
# One replicate has 215,000 people in all, which is why there are so few.
model: building
replicates: 2
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 1000 0, 1000 10, 0 10, 0 0))"}
  exits:
    end: {area: "POLYGON ((999 0, 1000 0, 1000 10, 999 10, 999 0))"}
  profiles:
    person: {speed: {uniform: [1.2, 1.4]}}
  occupants:
    crowd: {density: 1, profile: person}
  time_limit: 70
  frame_interval: 2
sweep:
  occupants.crowd.density: [0.5, 1, 2, 3, 4, 5, 6]
record: [position]
