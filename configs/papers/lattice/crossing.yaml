# The further points of Fig. 2, where buddying turns from helping to harming.
model: lattice
replicates: 6
parameters:
  burn_in: 100_000
  steps: 15_000_000
sweep:
  threshold: [30, 100]
  agents: [1300, 1600, 2000, 2200, 2400, 2600, 2800, 3000, 3300]
