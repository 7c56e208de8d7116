# How long a time step does the paper's room bear? The longest steps are meant to fail.
model: escape
seed: 1
replicates: 40
sweep:
  time_step: [0.001, 0.003, 0.005, 0.007, 0.01]
