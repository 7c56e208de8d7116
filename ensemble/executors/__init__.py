"""Where workers run: on Ray, or in this process.

`protocol.py` says what an executor must offer. `driver.py` chooses one. `simulating.py` and `recomputing.py` work with
any.
"""
