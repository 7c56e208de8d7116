# The longer step is unstable in this crowd.
model: escape
seed: 11
replicates: 3
parameters: {agents: 16, room_side: 4, door_width: 1, desired_speed: 3, time_limit: 1}
sweep:
  time_step: [0.005, 0.06]
