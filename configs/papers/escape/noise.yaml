# Fig. 6(a).
model: escape
replicates: 2000
parameters:
  moments: [56]
sweep:
  noise: [0, 0.1, 1, 10, 100]
record: [moment_position]
