"""A model whose store has as few files as possible."""

from crowdsweep.models import Model, Output, Parameters, parameter


class Settings(Parameters):
    pace: float = parameter(1.0, "pace")


class Tiny(Model):
    parameters = Settings
    outputs = (Output("first", "first", averaged=False), Output("second", "second", default=False, averaged=False))

    @staticmethod
    def cost(point):
        return 1.0  # so that each replicate is a block

    def simulate(self, stream, record):
        first, second = self.point.pace * stream.generator("values").random(2)
        return {"first": first, "second": second}
