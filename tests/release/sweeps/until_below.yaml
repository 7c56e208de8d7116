model: lattice
seed: 9
replicates: 32
parameters: {side: 5, steps: 200, burn_in: 50}
sweep:
  agents: [5, 200]
until: {statistic: median, below: 0.5}
