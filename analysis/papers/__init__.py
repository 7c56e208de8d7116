"""The measures, figures and claims of the paper behind each model.

Each package here has the name of a model, and offers three things to `crowdsweep reproduce`:

- `REDUCERS` says which function, named `..._measures`, reduces the replicates of which of the paper's sweeps.
- `claims`, from `paper_claims.py`, compares the reduced results with what the paper's text states.
- `figures`, from `paper_figures.py`, draws the paper's figures from the reduced results.

The sweeps are in `configs/papers`. A † in a claim's text means that its measure or band was chosen after the data had
been seen.
"""
