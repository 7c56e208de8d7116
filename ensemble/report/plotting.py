"""From plots to a page's pictures. Each is small and by itself, so that they wrap on a narrow screen."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.ensemble.report.page import Gallery, Picture

# In inches, and in the characters that fit.
WIDTH, HEIGHT, LEGEND_ROW = 4.4, 3.2, 0.19
LINE, UPRIGHT_LINE, LEGEND_LINE = 50, 36, 62

STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.min_exponent": 4,
    "font.size": 9.5,
    "grid.color": "#E8EBEE",
    "savefig.dpi": 160,
    "svg.fonttype": "none",  # small, and the browser has letters that matplotlib lacks
    "svg.hashsalt": "crowdsweep",
}


@contextmanager
def page_style() -> Iterator[None]:
    """Whatever the user's own settings are."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|Creating legend")
        yield


def canvas(rows: int | None = None) -> Axes:
    """Of the usual height, or as high as so many rows of a bar chart."""
    return Figure((WIDTH, HEIGHT if rows is None else 0.9 + 0.32 * rows), layout="constrained").subplots()


def gallery(plots: Iterable[tuple[str, Axes]], *, same_y: bool = False, same_colours: bool = False) -> Gallery:
    """From captions and plots."""
    plots = list(plots)
    if same_y and (limits := [y for _, ax in plots if ax.dataLim.height >= 0 for y in ax.get_ylim()]):
        for _, ax in plots:
            ax.set_ylim(min(limits), max(limits))
    scaled = [each for _, ax in plots for each in ax.collections if each.colorbar] if same_colours else []
    if ends := [end for each in scaled for end in each.get_clim()]:
        for each in scaled:
            each.set_clim(min(ends), max(ends))
    return Gallery([_picture(ax, caption) for caption, ax in plots])


def _picture(ax: Axes, caption: str) -> Picture:
    figure = ax.figure
    assert isinstance(figure, Figure)
    labels = (each.get_ylabel() for each in reversed(figure.axes))
    description = " by ".join(filter(None, [*labels, ax.get_xlabel()])).replace(r"\$", "$")
    for each in figure.axes:
        each.set(xlabel=_wrapped(each.get_xlabel(), LINE), ylabel=_wrapped(each.get_ylabel(), UPRIGHT_LINE))
    if ax.get_xscale() == "linear" and max(map(abs, ax.get_xlim())) >= 10_000:  # long numbers would run together
        ax.locator_params("x", nbins=4)
    if old := ax.get_legend():  # below the plot, it hides nothing
        handles, names = ax.get_legend_handles_labels()
        names, title = [_wrapped(name, LINE) for name in names], _wrapped(old.get_title().get_text(), LINE)
        columns = max(1, min(len(names), LEGEND_LINE // (max(map(len, names)) + 7)))
        old.remove()
        sizes: dict[str, Any] = {"fontsize": 8.5, "title_fontsize": 8.5, "columnspacing": 1, "handletextpad": 0.5}
        figure.legend(handles, names, title=title, ncols=columns, loc="outside lower center", frameon=False, **sizes)
        rows = -(-len(names) // columns) + bool(title) + "".join([title, *names]).count("\n")
        figure.set_figheight(figure.get_figheight() + 0.1 + LEGEND_ROW * rows)
    figure.savefig(file := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Picture(file.getvalue(), description, caption)


def _wrapped(text: str, width: int) -> str:
    """A long word is cut too, but never between a $ and the backslash that keeps it text."""
    return textwrap.fill(text.replace(r"\$", "$"), width, max_lines=3, placeholder="…").replace("$", r"\$")
