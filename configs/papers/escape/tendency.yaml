# Fig. 6(b). The paper's text does not give its values of c0.
model: escape
replicates: 2000
parameters:
  moments: [56]
sweep:
  tendency: [0, 0.5, 1]
record: [moment_position]
