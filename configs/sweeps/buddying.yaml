# In the dark, does keeping company help? A little does, until the corridor is crowded.
model: lattice
seed: 1
replicates: 8
parameters:
  side: 41
  burn_in: 50_000
  steps: 100_000
sweep:
  agents: [200, 2000]
  threshold: [0, 1, 5, 30]
record: [occupation]
