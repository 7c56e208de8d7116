model: lattice
seed: 12
replicates: 2
parameters: {agents: 20, side: 5, steps: 500, burn_in: 50}
sweep:
  threshold: [2, 6]
