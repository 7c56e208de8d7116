# Figs. 2, 3 and 5(b). Of the four moments, the paper gives only 0 and 56 s.
model: escape
replicates: 6000
parameters:
  moments: [0, 30, 56, 130]
record: [moment_position, remaining_path, remaining_distance]
