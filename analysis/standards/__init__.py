"""The verification tests of RiMEA, IMO and ISO for the building model, as `crowdsweep standards` judges them.

The sweeps are in `configs/standards`.

- `rimea.py`, `imo.py` and `iso.py` list the tests: what each expects, its sweep, and the function that judges it.
- `individuals.py`, `flows.py`, `routes.py` and `diagrams.py` have those functions, and their tolerances.
- `measures.py` has the reducers, which turn each replicate's positions into a few numbers.
- `references.py` has the published curves and distributions.
- `table.py` makes the rows of tests.csv, and `pictures.py` the pictures.
"""
