# RiMEA 7, IMO 7 and ISO 5: people cross a room of 100 x 100 m, where they hardly hinder each other.
model: building
replicates: 30
parameters:
  floors:
    ground: {plan: "POLYGON ((0 0, 101 0, 101 100, 0 100, 0 0))"}
  exits:
    side: {area: "POLYGON ((100 0, 101 0, 101 100, 100 100, 100 0))"}
  occupants:
    crowd: {count: 50}
cases:
  rimea: {occupants.crowd.profile: rimea}
  imo: {occupants.crowd.profile: imo_men_30_to_50}
  iso: {occupants.crowd.profile: adult, occupants.crowd.count: 100}
record: [own_speed]
