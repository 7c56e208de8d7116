"""Collecting a model's caveats over the points of a sweep. A caveat is a warning for every reader of the results."""

from collections.abc import Iterable

from crowdsweep.ensemble.text import format_list

MAX_CAVEATS = 50


class Caveats:
    """The distinct caveats of a sweep, each with the cases that it holds for."""

    def __init__(self, case_count: int) -> None:
        """Start with no caveats. `case_count` is the number of cases in the sweep, or 1 if it has no cases."""
        self._case_count = case_count
        self._cases_by_text: dict[str, dict[str | None, None]] = {}  # each inner dict serves as an ordered set
        self._is_truncated = False

    def add(self, texts: Iterable[str], case: str | None) -> None:
        """Add the caveats of one point, whose case is `case` or None. New texts beyond `MAX_CAVEATS` are dropped."""
        for text in texts:
            if text in self._cases_by_text or len(self._cases_by_text) < MAX_CAVEATS:
                cases = self._cases_by_text.setdefault(text, {})
                cases[case] = None
            else:
                self._is_truncated = True

    @property
    def texts(self) -> tuple[str, ...]:
        """One line for each caveat. A caveat that holds for only some cases starts with the names of those cases."""
        lines = []
        for text, cases in self._cases_by_text.items():
            line = " ".join(text.split())
            if len(cases) < self._case_count:
                noun = "cases" if len(cases) > 1 else "case"
                line = f"In the {noun} {format_list(list(cases))}: {line}"
            lines.append(line)
        if self._is_truncated:
            lines.append(f"There are more caveats than these {MAX_CAVEATS}. A smaller sweep shows them.")
        return tuple(lines)
