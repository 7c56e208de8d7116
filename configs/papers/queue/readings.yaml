# Other readings of the start and of the step, for the claims that ours misses.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
sweep:
  melting: [box, radial]
  reset_step: [true, false]
  sidestep_probability: [0, 0.2]
