# IMO 11 and ISO 10: 150 people leave a room by a corridor of 12 x 2 m, and a stair up.
# The corridor's last 2 m are the stair's landing. The flight is 3 m long in plan. IMO's room is 8 x 6 m, and ISO's 8 x 5 m.
model: building
replicates: 20
parameters:
  floors:
    lower: {plan: "POLYGON ((-6 -4, 0 -4, 0 -1, 10 -1, 10 1, 0 1, 0 4, -6 4, -6 -4))"}
    upper: {plan: "POLYGON ((10 -1, 12 -1, 12 1, 10 1, 10 -1))", elevation: 1.914}
  stairs:
    flight: {width: 2, landings: 0, openings: [{floor: lower, at: [10, 0]}, {floor: upper, at: [10, 0]}]}
  exits:
    end: {floor: upper, area: "POLYGON ((11 -1, 12 -1, 12 1, 11 1, 11 -1))"}
  profiles:
    person: {like: imo_men_30_to_50}
  occupants:
    crowd: {floor: lower, area: "POLYGON ((-6 -4, 0 -4, 0 4, -6 4, -6 -4))", count: 150, profile: person}
  time_limit: 400
cases:
  imo: {}
  iso:
    floors.lower.plan: POLYGON ((-5 -4, 0 -4, 0 -1, 10 -1, 10 1, 0 1, 0 4, -5 4, -5 -4))
    profiles.person: {like: adult, speed: 1.0}
record: [position, position_elevation, position_stair]
