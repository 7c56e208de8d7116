# Fig. 4. Of its values of σa, the paper's text gives only 3.
model: gathering
replicates: 10
sweep:
  agitator_noise: [2, 3, 4]
  agitator_fraction: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
