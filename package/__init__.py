"""Crowd-simulation ensembles."""

__version__ = "0.1.0"
