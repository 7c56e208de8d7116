# The store of grown.before.yaml, grown by this sweep. Its axis is then not sorted.
model: lattice
seed: 12
replicates: 3
parameters: {agents: 20, side: 5, steps: 500, burn_in: 50}
sweep:
  threshold: [0, 2, 4, 6]
