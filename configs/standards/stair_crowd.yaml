# RiMEA 13: 100 people leave a room of 10 x 10 m by a stair 2 m wide, upwards and downwards.
# The flight is 5 m long in plan. Its two landings are the 2 m of level corridor before and after it.
model: building
replicates: 30
parameters:
  floors:
    lower: {plan: &floor "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"}
    upper: {plan: *floor, elevation: 3.19}
  stairs:
    flight: {width: 2, landings: 0, openings: [{floor: lower, at: [0, 5]}, {floor: upper, at: [0, 5]}]}
  exits:
    end: {floor: upper, area: "POLYGON ((1 0, 10 0, 10 10, 1 10, 1 0))"}
  occupants:
    crowd: {floor: lower, count: 100, profile: rimea}
cases:
  up: {}
  down: {occupants.crowd.floor: upper, exits.end.floor: lower}
record: [flight_entry_time, flight_exit_time]
