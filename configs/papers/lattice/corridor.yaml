# Figs. 2 to 6, all at the length that the paper takes for the occupation.
model: lattice
replicates: 6
parameters:
  burn_in: 100_000
  steps: 30_000_000
sweep:
  threshold: [0, 1, 5, 30, 100]
  agents: [100, 600, 1000, 6000, 10000]
record: [occupation, truncated_correlation, autocorrelation]
