model: lattice
seed: 5
replicates: 2
parameters: {side: 5, steps: 500, burn_in: 50}
sample:
  design: sobol
  points: 4
  ranges:
    agents: {start: 5, stop: 50, scale: log}
    rest: [0.2, 1]
