# Fig. 4.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
  agents: 475
  size_spread: 0.3
sweep:
  sidestep_probability: [0.1, 0.3, 0.6]
