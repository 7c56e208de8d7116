# What do a few restless people do to a crowd that presses towards a stage?
model: gathering
seed: 1
replicates: 16
sweep:
  agitator_fraction: [0.0, 0.1, 0.2, 0.5]
  agitator_noise: [2.0, 3.0]
