model: lattice
seed: 3
replicates: 3
parameters: {agents: 20, steps: 500, burn_in: 50}
sweep:
  threshold: {start: 0, stop: 4, num: 2}
  side: [3, 5]
record: [occupation]
