"""`export`: write what the receiving system must load."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.policy_options import Converting, Differences, Reading, Signing, Summary
from convert_ul.errors import InputError


def export(
    policies: shared.PoliciesArgument,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="A new or empty folder, or an earlier export to replace.",
        ),
    ],
    reading: Reading,
    converting: Converting,
    signing: Signing,
    differences: Differences = None,
    summary: Summary = None,
) -> None:
    """Write the opening accounts, rates and schedules that the receiving system loads.

    Example: convert-ul export policies.csv --as-of 2025-12-31 -o handover
    """
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.files.text import sha256
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.files.writing.replacing import real
    from convert_ul.handover.export import write_export
    from convert_ul.handover.manifest import MANIFEST, listed_hashes
    from convert_ul.portfolio.run_files import DifferencesFile
    from convert_ul.report.cautions import Cautions
    from convert_ul.report.job_summary import SummaryFile
    from convert_ul.report.terminal.printing import print_pairs, say, warn
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.summary import print_summary
    from convert_ul.wording import counted

    for path in filter(None, [differences, summary]):
        if real(path).is_relative_to(real(output)):
            raise InputError(f"{path}: the folder {output} holds the export alone. Put it beside.")
    options = converting.options(signs_off=True, needs_later_values=True)
    with opened(policies, reading, options, signing=signing) as portfolio:
        cautions = Cautions(portfolio)
        with Outputs(portfolio.files) as outputs, progress("Exporting", portfolio):
            failed = DifferencesFile(portfolio, outputs, differences)
            for_jobs = SummaryFile(portfolio, outputs, summary)
            rows = write_export(portfolio, reading.options(), output)
            failed.finish()
            hashes = listed_hashes(output / MANIFEST) | {MANIFEST: sha256(output / MANIFEST)}
            for_jobs.finish(written={output / name: digest for name, digest in hashes.items()})
        warn(cautions.texts())
        out = summary_console(differences)
        say(out, f"Exported to {output}, with {MANIFEST}", "bold")
        print_pairs(out, [(name, counted(count, "row")) for name, count in rows.items()])
        if not portfolio.passed:
            say(out, "Not ready to load: the conversion does not reconcile.", "bold red")
        say(out)
        print_summary(out, portfolio, differences)
    finish(portfolio.passed)
