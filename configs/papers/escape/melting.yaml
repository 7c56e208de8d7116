# Section 3.4: is there a crystal at every noise? The number of runs is ours.
model: escape
replicates: 20
parameters:
  time_limit: 56
  frame_interval: 0.25
sweep:
  noise: [0.1, 1, 10, 20, 30, 50, 100]
record: [position]
