# Another reading: the same 270 samples, one every ten steps rather than every ten τ, before the crowd rearranges.
model: gathering
replicates: 10
parameters:
  duration: 570
  sample_interval: 1
sweep:
  agitator_fraction: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
