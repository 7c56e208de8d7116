"""What can be said about a building without simulating it. Nothing here loads numba.

`building` and `escape` turn a model's parameters into a `scenario`. `describing` makes the overview of that, with the
help of `routes`, `hand_calculation` and `findings`.
"""
