"""Terminal output: tables that never cut a number short, and text that is never markup."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_GAP = 2
_LONGEST_LABEL = 28
_NARROWEST = 60


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit with status 1, which here means that a policy differs.
        raise BrokenPipeError


def console(*, stderr: bool = False) -> Console:
    """A console that uses colour on a terminal only."""
    on_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    made = _Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, force_terminal=on_terminal
    )
    made.width = max(made.width, _NARROWEST) if on_terminal else 80
    return made


def plain(text: str, style: str = "") -> Text:
    """Users' text as it is, less anything that would steer the terminal."""
    return Text(_CONTROL_CHARACTERS.sub("\ufffd", text), style=style)


def say(out: Console, text: str = "", style: str = "") -> None:
    whole = plain(text, style)
    for line in [whole] if whole.cell_len <= out.width else whole.wrap(out, out.width):
        line.rstrip()
        out.print(line, soft_wrap=True)


def heading(out: Console, text: str) -> None:
    say(out)
    say(out, text, "bold")


def tell(label: str, text: str, style: str = "yellow") -> None:
    """A message on standard error, on one line so that logs can be searched."""
    if sys.stderr.isatty():
        line = Text.assemble((f"{label}: ", f"bold {style}"), plain(text))
        console(stderr=True).print(line, soft_wrap=True)
    else:
        print(f"{label}: {plain(text)}", file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell("warning", warning)


def print_table(
    out: Console, headers: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1
) -> None:
    """Print text columns (the first `labels`) and then figures.

    Figures that do not fit the width go on in a further table under the same labels.
    """
    body = [list(row) for row in rows]
    widths = [
        max(cell_len(cell) for cell in [*header.split("\n"), *(row[index] for row in body)])
        for index, header in enumerate(headers)
    ]
    widths[:labels] = [min(width, _LONGEST_LABEL) for width in widths[:labels]]
    for earlier, numeric in enumerate(_fitted(widths, labels, out.width)):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
        shown = [*range(labels), *numeric]
        for index in shown:
            is_label = index < labels
            table.add_column(
                plain(headers[index]),
                justify="left" if is_label else "right",
                no_wrap=not is_label,
                overflow="fold",
                max_width=widths[index] if is_label else None,
            )
        for row in body:
            table.add_row(*(plain(row[index]) for index in shown))
        if earlier:
            say(out)
        out.print(table, crop=False)


def _fitted(widths: Sequence[int], labels: int, room: int) -> list[list[int]]:
    """The figure columns, in runs that each fit beside the labels."""
    beside_labels = room + _GAP - sum(width + _GAP for width in widths[:labels])
    runs: list[list[int]] = [[]]
    left = beside_labels
    for index in range(labels, len(widths)):
        if runs[-1] and widths[index] + _GAP > left:
            runs.append([])
            left = beside_labels
        runs[-1].append(index)
        left -= widths[index] + _GAP
    return runs


def print_pairs(out: Console, pairs: Iterable[tuple[str, str]]) -> None:
    """Print names with their text, which wraps under itself."""
    grid = Table.grid(padding=(0, _GAP))
    grid.add_column(overflow="fold", max_width=_LONGEST_LABEL)
    grid.add_column(overflow="fold")
    for name, text in pairs:
        grid.add_row(plain(name), plain(text))
    for line in out.render_lines(grid, pad=False):
        say(out, "".join(segment.text for segment in line).rstrip())
