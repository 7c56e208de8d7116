"""Leaving a room, by social forces (Cheng, Li and Yao, arXiv:2105.04364)."""
