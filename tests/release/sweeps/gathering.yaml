model: gathering
seed: 4
replicates: 2
parameters: {agents: 6, box_side: 5, duration: 4, burn_in: 1, sample_interval: 0.25, leading_modes: 1, max_separation: 3}
sweep:
  noise: [0.5, 1]
