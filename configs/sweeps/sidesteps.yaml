# Is a crowd round a counter fair? `reordering` is 0 if people are served in the order of their distance.
model: queue
seed: 1
replicates: 16
parameters:
  agents: 400
sweep:
  sidestep_probability: [0.1, 0.2, 0.5, 1.0]
  size_spread: [0.0, 0.3]
