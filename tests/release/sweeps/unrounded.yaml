# Release 08b7684 stored this value of numpy's `arange` as it is.
model: lattice
replicates: 2
parameters: {agents: 20, side: 5, steps: 500, burn_in: 50}
sweep:
  rest: [0.1, 0.2, 0.30000000000000004]
