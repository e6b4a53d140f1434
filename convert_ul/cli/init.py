"""`init`: write a starter folder."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
) -> None:
    """Write a starter folder that runs as it is: products, policies, and a schema for editors.

    Example: convert-ul init my-book
    """
    from convert_ul.files.products.starter import write_starter
    from convert_ul.report.terminal.printing import console, say

    out = console()
    for path in write_starter(folder):
        say(out, f"wrote {path}")
    say(out)
    say(out, "Next:" if folder == Path() else f"Next, in {folder}:", "bold")
    say(out, "  convert-ul run policies.csv")
