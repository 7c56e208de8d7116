# Fig. 1. The paper has one run of each point in all its figures. Intervals need several.
model: lattice
replicates: 6
parameters:
  agents: 100
  burn_in: 0
  steps: 15_000_000
  checkpoints: 600
sweep:
  threshold: [0, 100]
record: [running_flux]
