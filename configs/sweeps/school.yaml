# How much longer does a school take to empty if one of its exits is blocked?
# Three storeys hold 800 pupils and 32 teachers. docs/building.md checks the results against a hand calculation.
model: building
seed: 1
replicates: 80  # The 95th percentile has both its bounds from 72 on.
report: {title: Evacuation of a school, limit: 360}
record: [time_above_density, last_occupied_time]  # for the maps of the report
parameters:
  floors:
    ground: {plan: school/ground.wkt}
    first: {plan: school/upper.wkt, elevation: 3.5}
    second: {plan: school/upper.wkt, elevation: 7}
  exits:
    west: {floor: ground, at: [3.9, 0], width: 1.2}
    east: {floor: ground, at: [43.9, 0], width: 1.2}
    main: {floor: ground, at: [23.9, 16.8], width: 1.8}
  stairs:
    west_stair:
      width: 1.5
      openings: [{floor: second, at: [0, 8.4]}, {floor: first, at: [0, 8.4]}, {floor: ground, at: [0, 8.4]}]
    east_stair:
      width: 1.5
      openings: [{floor: second, at: [47.8, 8.4]}, {floor: first, at: [47.8, 8.4]}, {floor: ground, at: [47.8, 8.4]}]
  profiles:
    pupil:
      speed: {normal: {mean: 1.3, sd: 0.2}}
      reaction_time: {lognormal: {mean: 30, sd: 15}, max: 120}
    teacher: {like: adult, reaction_time: 60}
  occupants:
    ground_classes: {floor: ground, area: school/ground_classrooms.wkt, count_each: 25, profile: pupil}
    first_classes: {floor: first, area: school/upper_classrooms.wkt, count_each: 25, profile: pupil}
    second_classes: {floor: second, area: school/upper_classrooms.wkt, count_each: 25, profile: pupil}
    ground_teachers: {floor: ground, area: school/ground_classrooms.wkt, count_each: 1, profile: teacher}
    first_teachers: {floor: first, area: school/upper_classrooms.wkt, count_each: 1, profile: teacher}
    second_teachers: {floor: second, area: school/upper_classrooms.wkt, count_each: 1, profile: teacher}
sweep:
  closed: [none, west, east, main]
