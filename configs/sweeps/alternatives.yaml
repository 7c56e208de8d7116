# Which empties a room within a minute: a wider door, or fewer people? At an easy pace, and in a hurry.
model: escape
seed: 1
replicates: 500
until: {output: evacuation_time, statistic: q95, below: 60}
parameters:
  agents: 100
  room_side: 10
  door_width: 1.1
  time_step: 0.015
cases:
  as_built: {}
  wider_door: {door_width: 1.5}
  smaller_event: {agents: 70, room_side: 8}
sweep:
  desired_speed: [1.0, 2.0]
