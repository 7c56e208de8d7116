# A variant rather than a reading: half the noise, for everyone.
model: gathering
replicates: 10
parameters:
  noise: 0.5
  agitator_noise: 1.5
sweep:
  agitator_fraction: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
