model: escape
seed: 1
replicates: 2
parameters: {agents: 8, room_side: 5, time_step: 0.01, time_limit: 5, frame_interval: 2.5}
sweep:
  door_width: [1.5, 2.5]
record: [position]
timeout: 600
