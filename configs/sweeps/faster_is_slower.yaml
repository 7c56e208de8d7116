# Does hurrying help? Up to a point: beyond it, people jam in a narrow door.
model: escape
seed: 1
replicates: 32
parameters:
  agents: 200
  room_side: 15
  door_width: 1.2
  time_step: 0.01
sweep:
  desired_speed: {start: 1, stop: 5, num: 9}
