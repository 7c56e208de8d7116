model: lattice
seed: 8
replicates: 64
parameters: {side: 5, steps: 200, burn_in: 50}
sweep:
  agents: [5, 200]
until: {output: flux, statistic: median, within: 5%}
