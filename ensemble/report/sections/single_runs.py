"""The sections on the median and the worst run of a building: "Queues" and "Player"."""

from collections.abc import Iterator

from crowdsweep.ensemble.report.building.queues import queue_parts
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.player.parts import MAX_PLAYERS, player_parts
from crowdsweep.models.building.model import Building


def queues_section(data: ReportData) -> Iterator[Part]:
    """Yield the queues at a few example points of a building."""
    if data.built_in_model is not Building:
        return
    points, notes = data.example_points(MAX_PLAYERS)
    yield from notes
    for point in points:
        caption = data.caption_of(data.selection_of(point))
        if caption:
            yield Subtitle(caption)
        yield from queue_parts(data, point)


def player_section(data: ReportData) -> Iterator[Part]:
    """Yield a player for each of a few example points of a building."""
    if data.built_in_model is not Building:
        return
    points, notes = data.example_points(MAX_PLAYERS)
    yield from notes
    yield from player_parts(data, points)
