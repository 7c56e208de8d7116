"""Readers of the files that users give: geometry as WKT, and measured trajectories.

A plain `ValueError` from these modules carries only the end of a sentence. The caller, which knows the name of the
file or the parameter, catches it and raises `InputError` with the complete message.
"""
