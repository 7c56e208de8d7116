"""A module that the model's file imports from beside it."""


def draw_steps(point, stream):
    longest = point.pace * 2 if point.gait == "run" else point.pace
    return longest * stream.generator("steps").random((3, point.people))
