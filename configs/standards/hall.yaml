# RiMEA 9 and IMO 9: 1000 people leave a hall of 30 x 20 m by four exits of 1 m, and by two.
# IMO's people start 2 m clear of the walls, and take the nearest exit.
model: building
replicates: 20
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))"}
  exits:
    south_west: {at: [4.5, 0], width: 1}
    south_east: {at: [25.5, 0], width: 1}
    north_west: {at: [4.5, 20], width: 1}
    north_east: {at: [25.5, 20], width: 1}
  occupants:
    crowd: {count: 1000, profile: rimea}
cases:
  rimea_four: {}
  rimea_two: &two {closed: [north_west, north_east]}
  imo_four: &imo
    routing: nearest
    occupants.crowd.profile: imo_men_30_to_50
    occupants.crowd.area: POLYGON ((2 2, 28 2, 28 18, 2 18, 2 2))
  imo_two: {<<: [*imo, *two]}
