# RiMEA 11: 1000 people are packed into the left of a hall of 30 x 20 m, whose two exits are both on the right.
model: building
replicates: 20
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))"}
  exits:
    nearer: {at: [21.5, 20], width: 1}
    further: {at: [27.5, 20], width: 1}
  occupants:
    crowd: {area: "POLYGON ((2 2, 15.5 2, 15.5 18, 2 18, 2 2))", count: 1000, profile: rimea}
  time_limit: 1500
record: [exit_count]
