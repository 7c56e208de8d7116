# Fig. 3. The paper's text does not give its values of Δr.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
sweep:
  size_spread: [0.1, 0.3, 0.5]
