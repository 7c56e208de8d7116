model: queue
seed: 2
replicates: 2
parameters: {agents: 12, melting_sweeps: 40}
sweep:
  sidestep_probability: {start: 0.1, stop: 0.4, num: 2, scale: log}
