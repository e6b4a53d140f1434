"""`init`: write a starter folder, or draft a mapping file."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import Reading
from convert_ul.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.")] = Path(),
    extract: Annotated[
        Path | None,
        typer.Option("--from", metavar="EXTRACT", help="Draft mapping.yaml for this policy file."),
    ] = None,
    *,
    reading: Annotated[Reading, Without("products", "product", "mapping")],
) -> None:
    """Write a starter folder that runs as it is, or draft a mapping file for an extract.

    Example: convert-ul init my-book
    """
    from convert_ul.files.products.starter import copies, write_draft, write_starter
    from convert_ul.receiving import starter_system
    from convert_ul.report.terminal.printing import console, say

    if extract:
        from convert_ul.files.mapping.draft import draft_mapping
        from convert_ul.intake.columns import POLICY_COLUMNS

        written = write_draft(folder, draft_mapping(extract, POLICY_COLUMNS, reading.options()))
        title = f"Next, complete {written[0]}, and then:"
        command = f"check {extract} --mapping {written[0]} --products PATH --as-of DATE"
    elif reading != Reading():
        raise InputError("The options for reading a policy file need --from EXTRACT.")
    else:
        rehearsal = copies(Path(__file__).with_name("starter"), folder)
        written = write_starter(folder, {**starter_system(folder), **rehearsal})
        title = "Next:" if folder == Path() else f"Next, in {folder}:"
        command = "run policies.csv"
    out = console()
    samples = [path for path in written if path.is_relative_to(folder / "samples")]
    for path in written:
        if path not in samples:
            say(out, f"wrote {path}")
    if samples:
        say(out, f"wrote {folder / 'samples'}, with {len(samples)} files for the manual's examples")
    say(out)
    say(out, title, "bold")
    say(out, f"  convert-ul {command}")
    if not extract:
        say(out)
        say(out, "Or rehearse a whole migration, with differences to explain:", "bold")
        say(out, "  convert-ul run migration/december.csv --config migration/config.yaml")
