# Release 08b7684 stored this name with a plain apostrophe.
model: lattice
replicates: 2
parameters: {agents: 20, side: 5, steps: 500, burn_in: 50}
cases:
  alone: {}
  Bob’s group: {threshold: 5}
