# ISO 12: 100 people go up or down a flight that is 3 m high, at 45°, and of several widths.
model: building
replicates: 20
parameters:
  floors:
    lower: {plan: &floor "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"}
    upper: {plan: *floor, elevation: 3}
  stairs:
    flight:
      width: 1
      riser: 0.2
      tread: 0.2
      landings: 0
      openings: [{floor: lower, at: [0, 5]}, {floor: upper, at: [0, 5]}]
  exits:
    end: {floor: upper, area: "POLYGON ((1 0, 10 0, 10 10, 1 10, 1 0))"}
  profiles:
    person: {speed: 1.0, speed_up: 1.0, speed_down: 1.0}
  occupants:
    crowd: {floor: lower, count: 100, profile: person}
cases:
  up: {}
  down: {occupants.crowd.floor: upper, exits.end.floor: lower}
sweep:
  stairs.flight.width: [1.0, 1.2, 1.4, 1.6, 1.8]
