# RiMEA 12c: 150 people cross three rooms in a row, by two doors that are 1 m wide and 0.2 m long.
model: building
replicates: 20
parameters:
  floors:
    ground:
      plan: >-
        MULTIPOLYGON (((0 0, 10 0, 10 10, 0 10, 0 0)), ((10.2 0, 20.2 0, 20.2 10, 10.2 10, 10.2 0)),
        ((20.4 0, 25.4 0, 25.4 10, 20.4 10, 20.4 0)))
  doors:
    first: {at: [10.1, 5], width: 1}
    second: {at: [20.3, 5], width: 1}
  exits:
    far_side: {area: "POLYGON ((24.9 0, 25.4 0, 25.4 10, 24.9 10, 24.9 0))"}
  occupants:
    crowd: {area: "POLYGON ((0 0, 5 0, 5 10, 0 10, 0 0))", count: 150, profile: rimea}
  time_limit: 600
  count_interval: 1
record: [door_count]
