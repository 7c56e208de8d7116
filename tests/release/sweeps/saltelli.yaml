model: lattice
seed: 6
replicates: 1
parameters: {side: 3, steps: 100, burn_in: 10}
sample:
  design: saltelli
  points: 64
  ranges:
    agents: [5, 50]
    threshold: [0, 10]
