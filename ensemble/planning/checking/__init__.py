"""Checking the keys and values of a sweep, from a file or from a dict, against the model's declaration.

- `sweep`: the class `Sweep`, and `check_sweep`, which checks one key after another.
- `axes`: the key `sweep`.
- `together`: the key `together`.
- `cases`: the key `cases`.
- `samples`: the key `sample`.
- `until`: the key `until`.
- `values`: the value of one parameter, in whichever section it stands.
- `nested`: how `parameters`, the cases and the swept paths combine in nested parameters.
- `blame`: the place in a sweep that set a value which the model refuses.
- `sections`: the checks of keys that all sections share, and the path of keys that each error carries.
- `rounding`: removing errors of rounding from swept values.

To add a key to sweep files, add it to `sweep.KEYS`, check it in `check_sweep`, and keep its value in `Sweep`. If a
store must remember the value, also add it to `Sweep.resolved`.
"""
