# RiMEA 8: 448 people leave three storeys by one stair, while one trait at a time is varied.
# The walls are taken from the rooms, so that the corridors are 1 m wide. The height of a storey is our choice.
model: building
replicates: 10
parameters:
  floors:
    ground: {plan: plans/storey_ground.wkt}
    first: {plan: plans/storey_upper.wkt, elevation: 3}
    second: {plan: plans/storey_upper.wkt, elevation: 6}
  stairs:
    stair:
      width: 2
      openings: [{floor: ground, at: [20, 7]}, {floor: first, at: [20, 7]}, {floor: second, at: [20, 7]}]
  exits:
    lobby: {floor: ground, at: [20, 14], width: 2}
  profiles:
    person: {speed: 1.0, reaction_time: 0}
  occupants:
    ground: {floor: ground, area: plans/storey_ground_rooms.wkt, count_each: 4, profile: person}
    first: {floor: first, area: plans/storey_upper_rooms.wkt, count_each: 4, profile: person}
    second: {floor: second, area: plans/storey_upper_rooms.wkt, count_each: 4, profile: person}
cases:
  0.5 m/s: {profiles.person.speed: 0.5}
  0.75 m/s: {profiles.person.speed: 0.75}
  1.0 m/s: {}
  1.25 m/s: {profiles.person.speed: 1.25}
  0.5 to 1.0 m/s: {profiles.person.speed: {uniform: [0.5, 1.0]}}
  0.25 to 1.25 m/s: {profiles.person.speed: {uniform: [0.25, 1.25]}}
  30 s: {profiles.person.reaction_time: 30}
  60 s: {profiles.person.reaction_time: 60}
  30 to 90 s: {profiles.person.reaction_time: {uniform: [30, 90]}}
  0 to 120 s: {profiles.person.reaction_time: {uniform: [0, 120]}}
