"""People leave a room under social forces (Cheng, Li and Yao, arXiv:2105.04364).

The paper's equations are in `forces`, which has each force, `force_sums`, which adds them up, and `kernel`, which has
the time loop. `friction` solves for the sliding friction. `steering` and `jams` are our additions for floor plans.
"""
