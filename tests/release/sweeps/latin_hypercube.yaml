model: lattice
seed: 7
replicates: 2
parameters: {side: 5, steps: 500, burn_in: 50}
sample:
  design: latin_hypercube
  points: 5
  ranges:
    agents: [5, 50]
    rest: [0.2, 1]
