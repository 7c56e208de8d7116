# How does door width change evacuation time?
# 1000 people leave a 30 m room. Everything but the door is as in the paper.
model: escape
seed: 1
replicates: 8
sweep:
  door_width: [1.4, 1.7, 2.0, 2.5, 3.0]
