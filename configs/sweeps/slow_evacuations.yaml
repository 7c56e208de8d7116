# How long do the slowest evacuations take? Each door gets the replicates that it needs for that answer.
model: escape
seed: 1
replicates: 4000
until: {output: evacuation_time, statistic: q95, within: 2%}
parameters:
  agents: 60
  room_side: 8
  time_step: 0.015
sweep:
  door_width: [1.1, 1.4, 2.0, 3.0]
