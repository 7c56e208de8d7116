"""Where workers run: on Ray, or in this process.

`protocol.py` says what an executor must offer. `simulating.py` and `recomputing.py` work with any executor.
"""
