# Which parameter matters most to the evacuation time?
model: escape
seed: 1
replicates: 2
parameters:
  agents: 60
  room_side: 8
  time_step: 0.015
sample:
  design: saltelli
  points: 64
  ranges:
    door_width: [1.4, 2.4]
    desired_speed: [0.8, 2.0]
    relaxation_time: [0.4, 0.6]
