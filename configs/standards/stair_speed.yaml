# RiMEA 2 and 3, IMO 2 and 3, and ISO 3: one person on a flight that is 2 m wide, and 10 m long along its slope.
# It rises 6 m in 8 m. RiMEA sets no speeds, so its person has a different one for the flat, for up and for down.
model: building
replicates: 50
parameters:
  floors:
    lower: {plan: &floor "POLYGON ((0 0, 4 0, 4 2, 0 2, 0 0))"}
    upper: {plan: *floor, elevation: 6}
  stairs:
    flight:
      width: 2
      riser: 0.18
      tread: 0.24
      landings: 0
      openings: [{floor: lower, at: [0, 1]}, {floor: upper, at: [0, 1]}]
  exits:
    end: {floor: upper, at: [4, 1], width: 1}
  profiles:
    person: {speed: 1.0, speed_up: 1.0, speed_down: 1.0}
  occupants:
    walker: {floor: lower, count: 1, profile: person}
cases:
  up: {}
  down: &down {occupants.walker.floor: upper, exits.end.floor: lower}
  rimea_up: &rimea {profiles.person.speed: 1.33, profiles.person.speed_up: 0.5, profiles.person.speed_down: 0.8}
  rimea_down: {<<: [*down, *rimea]}
record: [flight_entry_time, flight_exit_time]
