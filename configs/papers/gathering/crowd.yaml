# Figs. 2 and 3.
model: gathering
replicates: 10
record: [position, neighbour_density, soft_spot_density]
