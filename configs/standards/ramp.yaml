# ISO 7: 24 people follow one who is wide and slow, or one like themselves, up a ramp of 12 x 1.5 m between two rooms.
# The model has no ramps. This one is a flight of very low steps, which rises 1 in 12, with a landing at each end.
model: building
replicates: 50
parameters:
  floors:
    lower: {plan: &room "POLYGON ((0 0, 5 0, 5 4, 0 4, 0 0))"}
    upper: {plan: *room, elevation: 1}
  stairs:
    ramp:
      width: 1.5
      riser: 0.05
      tread: 0.6
      landings: 0
      openings: [{floor: lower, at: [5, 2]}, {floor: upper, at: [0, 2]}]
  exits:
    door: {floor: upper, at: [5, 2], width: 1}
  profiles:
    walking: {speed: 1.25, speed_up: 1.25}
    leading: {like: walking}
  occupants:
    leader: {floor: lower, positions: [[4.5, 2]], profile: leading}
    followers: {floor: lower, area: "POLYGON ((0 0, 3.8 0, 3.8 4, 0 4, 0 0))", count: 24, profile: walking}
cases:
  alike: {}
  impaired: {profiles.leading: {size: 0.8, speed: 0.8, speed_up: 0.4}}
