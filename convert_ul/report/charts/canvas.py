"""What all charts share: one style, safe labels, and the ways out to a file or into a page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from convert_ul.report.terminal.printing import plain

Drawing = Callable[[Figure], None]

WIDTH = 8.0
"""In inches. Every chart has it, so that their lettering is the same size on a page."""

INK, MUTED, FAINT = "#1d2733", "#5b6673", "#e2e6ea"
# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALETTE = [BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED, "#f0e442", "#9aa4af"]

_STYLE: dict[str, Any] = {
    # A product may have a $ in its name, and that must not start a formula.
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titlepad": 5,
    "axes.labelcolor": MUTED,
    "axes.labelsize": 8,
    "axes.edgecolor": "#9aa4af",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "ytick.major.size": 0,
    "ytick.minor.size": 0,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 160,
    # Letters stay text, which is smaller and can be searched; the salt makes ids repeatable.
    "svg.fonttype": "none",
    "svg.hashsalt": "convert-ul",
}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_TAG = re.compile(r"<[^>]*>")
_REFERENCE = re.compile(r'(url\(#|href="#)([\w-]+)')


@contextmanager
def _drawn(draw: Drawing) -> Iterator[Figure]:
    """A figure to save within the block, whatever the user's matplotlibrc says."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # An SVG's viewer brings its own fonts, and a PNG shows a box for the letter.
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not)")
        figure = Figure()
        draw(figure)
        yield figure


def label(text: str, longest: int = 100) -> str:
    """Users' text on one line, less anything that an SVG file may not hold."""
    line = _NOT_IN_XML.sub("\ufffd", plain(" ".join(text.split())).plain)
    if len(line) <= longest:
        return line
    # Long names and ids mostly differ at their ends.
    end = longest // 3
    return f"{line[: longest - end - 1]}…{line[-end:]}"


def lay_out(
    figure: Figure, height: float, top: float, *, left: float = 0.8, right: float = 0.15
) -> None:
    """Set the size and the margins, in inches. An automatic layout would draw everything twice."""
    figure.set_size_inches(WIDTH, height)
    figure.subplots_adjust(left / WIDTH, 0.45 / height, 1 - right / WIDTH, 1 - top / height)


def from_top(figure: Figure, inches: float) -> float:
    return 1 - inches / figure.get_figheight()


def entitle(figure: Figure, title: str, subtitle: str) -> None:
    """Two lines that take the top half inch."""
    figure.text(0.015, from_top(figure, 0.22), label(title, 85), size=10.5, weight="bold")
    figure.text(0.015, from_top(figure, 0.42), label(subtitle, 135), size=8, color=MUTED)


class _Money(Formatter):
    """All of an axis's ticks in one unit, with the decimals that it takes to tell them apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        units = [(1e13, 1e12, " tn"), (1e10, 1e9, " bn"), (1e7, 1e6, " m"), (0, 1, "")]
        size, unit = next((size, unit) for least, size, unit in units if largest >= least)
        scaled = [value / size for value in values]
        exact = (d for d in range(6) if all(abs(round(v, d) - v) < 1e-7 for v in scaled))
        decimals = next(exact, 6)
        texts = [f"{value:z,.{decimals}f}{unit}" if value else "0" for value in scaled]
        return [text.replace("-", "−") for text in texts]


def money_axis(axes: Axes, ticks: int = 5) -> None:
    """Call it once the data are drawn. It never magnifies rounding noise into a shape."""
    low, high = axes.get_ylim()
    if high - low < 0.04:
        axes.set_ylim((low + high) / 2 - 0.02, (low + high) / 2 + 0.02)
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_Money())


def years_axis(axes: Axes, name: str, ticks: int = 8) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel(name)


def save(path: Path, draw: Drawing) -> None:
    if path.suffix.lower() == ".svg":
        path.write_text(svg(draw), encoding="utf-8")
    else:
        with _drawn(draw) as figure:
            figure.savefig(path, format="png")


def svg(draw: Drawing, prefix: str = "chart") -> str:
    """An <svg> element whose ids start with `prefix`, so that several can share a page."""
    buffer = io.StringIO()
    with _drawn(draw) as figure:
        figure.savefig(buffer, format="svg", metadata=_NO_METADATA)
    text = buffer.getvalue()
    text = text[text.index("<svg") :]
    used = {name for tag in _TAG.findall(text) for _, name in _REFERENCE.findall(tag)}

    def own_id(found: re.Match[str]) -> str:
        return f' id="{prefix}-{found[1]}"' if found[1] in used else ""

    # Only tags are rewritten: between them stands the users' text, with its < and > escaped.
    def tidied(found: re.Match[str]) -> str:
        tag = re.sub(r' id="([^"]*)"', own_id, " ".join(found[0].split()))
        tag = _REFERENCE.sub(rf"\1{prefix}-\2", tag)
        return re.sub(r"(\.\d\d)\d+", r"\1", tag)

    return re.sub(r">\n\s*<", "><", _TAG.sub(tidied, text))
