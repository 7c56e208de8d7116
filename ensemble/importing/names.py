"""Making names that a sweep file accepts from the names in a drawing."""

from collections import Counter

from crowdsweep.models.api.parameter_values import NO_NAMES

# A longer name would not fit a picture or a table. The label keeps the whole text.
MAX_LENGTH = 40
# A name is part of a dotted path, so it cannot have these.
_REPLACEMENTS = str.maketrans({".": "-", "/": "-", "\\": "-"})


class Names:
    """Gives out valid names that differ from each other, in more than their case."""

    def __init__(self) -> None:
        self._taken = {NO_NAMES}
        self._last_numbers: Counter[str] = Counter()

    def take(self, text: str | None, fallback: str) -> str:
        """Return a new name that is as close to `text` as can be, such as "Office" and then "Office 2".

        If the text is empty, return the fallback with a number, such as "door 1".
        """
        stem = one_line(text or "").translate(_REPLACEMENTS)[:MAX_LENGTH].strip()
        if stem and stem.casefold() not in self._taken:
            self._last_numbers[stem] = 1
            self._taken.add(stem.casefold())
            return stem

        stem = stem or fallback
        while True:
            self._last_numbers[stem] += 1
            name = f"{stem} {self._last_numbers[stem]}"
            if name.casefold() not in self._taken:
                self._taken.add(name.casefold())
                return name


def one_line(text: str) -> str:
    """Return the text with one space in place of each run of spaces, line breaks and unprintable characters."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(printable.split())
