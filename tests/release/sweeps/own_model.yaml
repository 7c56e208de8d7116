model: own_model.py:Walkers
seed: 13
replicates: 3
sweep:
  people: [2, 4]
  gait: [run, walk]
