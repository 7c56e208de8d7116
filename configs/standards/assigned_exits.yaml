# RiMEA 10, IMO 10 and ISO 8: the 23 people of twelve rooms are each sent to one of two exits.
# The main exit is not the nearest for rooms 4 and 10. IMO's corridor is 0.9 m wide, and the others' 1 m.
model: building
replicates: 50
parameters:
  floors:
    ground: {plan: plans/twelve_rooms.wkt}
  exits:
    main: {at: [6.6, 11], width: 1.2}
    side: {at: [18, 5.5], width: 1}
  profiles:
    person: {like: rimea}
  occupants:
    to_main: {area: plans/twelve_rooms_main.wkt, count_each: 2, profile: person, exits: [main]}
    room_3: {area: "POLYGON ((7.3 6.1, 8.9 6.1, 8.9 10.9, 7.3 10.9, 7.3 6.1))", count: 1, profile: person, exits: [main]}
    to_side: {area: plans/twelve_rooms_side.wkt, count_each: 2, profile: person, exits: [side]}
cases:
  rimea: {}
  imo:
    profiles.person.like: imo_men_30_to_50
    floors.ground.plan: plans/twelve_rooms_narrow.wkt
    exits.side: {at: [18, 5.55], width: 0.9}
  iso: {profiles.person.speed: 1.0}
record: [exit_taken, in_group]
