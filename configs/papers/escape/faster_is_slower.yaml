# The clogging that section 3.2 mentions. The room and the number of runs are ours.
model: escape
replicates: 100
parameters:
  agents: 200
  room_side: 15
  door_width: 1.2
sweep:
  desired_speed: [0.8, 1, 1.5, 2, 2.5, 3, 4, 5]
