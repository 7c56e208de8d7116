# Figs. 1 and 2. Of its values of p, the paper's text gives only 0 and 0.2.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
sweep:
  sidestep_probability: [0, 0.2, 0.5, 0.8]
