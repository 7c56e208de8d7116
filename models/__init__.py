"""The crowd models, and what a model of your own is made of. docs/python.md lists what is public."""

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.api.parameters import Parameters, parameter
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.simulation import simulate

__all__ = ["Camera", "Coordinate", "Dimension", "Model", "Output", "Parameters", "Stream", "parameter", "simulate"]
