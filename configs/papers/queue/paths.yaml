# The paths of Fig. 1, and Fig. 5. The paper shows one run; the others give the intervals.
model: queue
replicates: 10
parameters:
  stop_rule: converged
  melting_sweeps: 10000
  frame_interval: 5
sweep:
  sidestep_probability: [0, 0.2]
record: [position]
