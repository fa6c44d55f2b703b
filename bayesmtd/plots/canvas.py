"""What all pictures share: figures, colours, ticks and legends. Importing it does not import matplotlib."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bayesmtd.plots.fonts import choose_fonts
from bayesmtd.plots.labels import letter_widths, text, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7.0
# Okabe & Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A900")
BLUE, RED, GREY = _COLOURS[0], _COLOURS[1], _COLOURS[6]


def colours(n: int) -> list[Any]:
    if n <= len(_COLOURS):
        return list(_COLOURS[:n])
    from matplotlib import colormaps

    return [colormaps["turbo"](0.05 + 0.9 * i / (n - 1)) for i in range(n)]


def panels(
    n: int, columns: int, height: float, width: float = WIDTH, ax: "Axes | None" = None, **options: Any
) -> tuple["Figure", list["Axes"]]:
    """``height`` is that of one row. With ``ax``, there is no new figure."""
    import matplotlib.pyplot as plt

    if ax is not None:
        root: Any = ax.get_figure(root=True)
        return root, [ax]
    rows = math.ceil(n / columns)
    size = (width, height * rows + 0.6)
    figure, grid = plt.subplots(rows, min(n, columns), figsize=size, layout="constrained", squeeze=False, **options)
    for i, own in enumerate(grid.flat):
        own.spines[["top", "right"]].set_visible(False)
        if i >= n:
            own.remove()
            grid.flat[i - columns].tick_params(labelbottom=True)
    return figure, list(grid.flat[:n])


def heading(target: Any, words: str) -> None:
    """The title of a figure, or of axes that stand for one."""
    is_figure = hasattr(target, "suptitle")
    inches = target.get_figwidth() if is_figure else target.bbox.width / target.figure.dpi
    room = max(int(11.5 * inches), 30)
    # A line breaks between phrases, and not inside a model's brackets, if it can.
    phrases = re.split(r"(?<=,) (?=with |for |one step)| (?=[A-Z]\w+\(|at \S+ =)", words)
    rows = phrases[:1]
    for phrase in phrases[1:]:
        rows[-1:] = [f"{rows[-1]} {phrase}"] if len(rows[-1]) + len(phrase) < room else [rows[-1], phrase]
    lines = "\n".join(textwrap.fill(row, room) for row in rows)
    (target.suptitle if is_figure else target.set_title)(lines, fontsize="medium")


def finished[T](target: T) -> T:
    """A figure, or axes, once all its words are written."""
    choose_fonts(target)
    return target


def name_of(result: Any) -> str:
    return text(result.model.label, 110)


def label_ticks(axis: Any, labels: Iterable[Any], room: float) -> None:
    """Labels at 0, 1, ... along ``room`` inches: turned, and then thinned out, where they would collide."""
    names = texts(labels)
    is_turned = axis.axis_name == "x" and 0.085 * len(names) * (max(map(letter_widths, names)) + 0.6) > room
    step = math.ceil(len(names) * 0.125 / room)
    size = "small" if len(names) > 8 else None
    axis.set_ticks(range(0, len(names), step), names[::step], rotation=90 * is_turned, fontsize=size)


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def legend(figure: "Figure", handles: Sequence[Any], labels: Iterable[Any], title: str | None = None) -> None:
    names = texts(labels)
    columns = max(1, min(len(names), 8, int(figure.get_figwidth() / (0.6 + 0.08 * max(map(letter_widths, names))))))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, title=title, frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.22 * (math.ceil(len(names) / columns) + bool(title)))
