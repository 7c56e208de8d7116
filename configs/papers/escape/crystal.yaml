# Figs. 4(b-d) and 5(a). The paper shows one run; the others give the intervals.
model: escape
replicates: 20
parameters:
  time_limit: 220
  frame_interval: 0.1
record: [position]
