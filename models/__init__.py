"""The crowd models, and what a model of your own is made of. docs/python.md lists what is public."""

from crowdsweep.models.camera import Camera
from crowdsweep.models.interface import Coordinate, Dimension, Model, Output, Parameters, parameter
from crowdsweep.models.replicate import simulate
from crowdsweep.models.stream import Stream

__all__ = ["Camera", "Coordinate", "Dimension", "Model", "Output", "Parameters", "Stream", "parameter", "simulate"]
