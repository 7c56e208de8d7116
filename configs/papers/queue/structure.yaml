# Figs. 6 to 8. Of its values of φ, the paper's text gives only 0.6.
model: queue
replicates: 30
parameters:
  stop_rule: converged
  melting_sweeps: 10000
  frame_interval: 25
sweep:
  agents: [475, 843]
  area_fraction: [0.5, 0.6, 0.7]
record: [voronoi_fraction, radial_distribution, global_order, bonds]
