"""The driver's loop: which blocks are left to simulate, and which worker gets the next one.

The loop reaches workers only through the protocols in `protocol.py`. Nothing here imports Ray or the workers' code.
"""
