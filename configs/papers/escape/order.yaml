# Fig. 4(a).
model: escape
replicates: 100
parameters:
  time_limit: 140
  frame_interval: 2
record: [local_order, defect_share, fivefold, sevenfold]
