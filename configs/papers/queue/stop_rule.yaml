# The paper's stop rule, which the other sweeps have only at full size.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
sweep:
  reset_step: [true, false]
  sidestep_probability: [0, 0.2]
