# What the paper says matters little.
model: gathering
replicates: 10
sweep:
  agents: [100, 200, 400]
  rattler_threshold: [2, 3, 4, 5]
