"""Gathering a model's caveats over the points of a sweep."""

from collections.abc import Iterable

from crowdsweep.ensemble.text import listed

MOST_CAVEATS = 50


class Caveats:
    """Each text is kept once, with the cases that it holds for."""

    def __init__(self, cases: int) -> None:
        self.cases = cases
        self.found: dict[str, dict[str | None, None]] = {}
        self.has_more = False

    def add(self, texts: Iterable[str], case: str | None) -> None:
        for text in texts:
            if text in self.found or len(self.found) < MOST_CAVEATS:
                self.found.setdefault(text, {})[case] = None
            else:
                self.has_more = True

    @property
    def texts(self) -> tuple[str, ...]:
        """Each is one line."""
        lines = []
        for text, cases in self.found.items():
            where = f"In the case{'s' if len(cases) > 1 else ''} {listed(list(cases))}: "
            lines.append((where if len(cases) < self.cases else "") + " ".join(text.split()))
        if self.has_more:
            lines.append(f"There are more caveats than these {MOST_CAVEATS}. A smaller sweep shows them.")
        return tuple(lines)
