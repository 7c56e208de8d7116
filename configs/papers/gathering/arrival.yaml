# Fig. 1(c, d).
model: gathering
replicates: 10
parameters:
  burn_in: 0
  duration: 600
  sample_interval: 1
record: [position]
