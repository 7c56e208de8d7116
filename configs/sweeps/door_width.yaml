# How does door width change evacuation time?
# 1000 people leave a 30 m room. Everything but the door and the time step is as in the paper.
model: escape
seed: 1
replicates: 8
parameters:
  time_step: 0.015  # gives the statistics of the paper's 1 ms: see time_step.yaml
sweep:
  door_width: [1.4, 1.7, 2.0, 2.5, 3.0]
