# RiMEA 5, IMO 5 and ISO 1: ten people in a room of 8 x 5 m set off after their delays.
# RiMEA and IMO ask for the uniform distribution, and ISO for each one that the model has.
model: building
replicates: 30
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 8 0, 8 5, 0 5, 0 0))"}
  exits:
    door: {at: [8, 2.5], width: 1}
  profiles:
    person: {like: rimea}
  occupants:
    crowd: {count: 10, profile: person}
  time_limit: 150
  frame_interval: 0.2
cases:
  uniform: {profiles.person.reaction_time: {uniform: [10, 100]}}
  normal: {profiles.person.reaction_time: {normal: {mean: 50, sd: 20}, min: 10, max: 100}}
  lognormal: {profiles.person.reaction_time: {lognormal: {mu: 3.44, sigma: 0.94}, min: 10, max: 100}}
  weibull: {profiles.person.reaction_time: {weibull: {scale: 61, shape: 2.6}, min: 10, max: 100}}
  triangular: {profiles.person.reaction_time: {triangular: [10, 28, 100]}}
record: [position, own_reaction_time]
