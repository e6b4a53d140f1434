"""What the commands that read a policy file have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import typer
from rich.console import Console

from convert_ul.cli.options import NOT_RECONCILED
from convert_ul.cli.policy_options import Reading, Signing
from convert_ul.cli.process import keep_freed_memory
from convert_ul.conversion import Options
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.portfolio.pipeline import Portfolio, open_portfolio
from convert_ul.report.terminal.printing import console, tell, warn


@contextmanager
def opened(
    policies: Path,
    reading: Reading,
    options: Options,
    changes: Path | None = None,
    signing: Signing | None = None,
) -> Iterator[Portfolio]:
    keep_freed_memory()
    products, signing = reading.products or [], signing or Signing()
    with open_portfolio(
        policies,
        Catalogue(products),
        options,
        replace(reading.options(), keep=tuple(signing.keep or ())),
        changes,
        accepted=signing.accepted,
        previous=signing.previous or (),
        config=reading.config,
    ) as portfolio:
        warn(portfolio.warnings)
        yield portfolio
    beside = policies.parent / "configs"
    if not products and beside.is_dir() and beside.resolve() != Path("configs").resolve():
        tell("warning", f"the products in {beside} were not used. To use them: --products {beside}")


def tell_rejected(portfolio: Portfolio, policies: Policies) -> int:
    """List a batch's rejected rows on standard error, and count them."""
    rejected = (
        policies.frame.select("line", "policy_id", policies.findings.messages())
        .filter(policies.findings.statuses == Status.REJECTED)
        .rows()
    )
    name = portfolio.records.name
    for line, policy_id, message in rejected:
        tell("rejected", f"{name}, line {line}, policy '{policy_id or ''}': {message}", "red")
    return len(rejected)


def summary_console(*outputs: Path | None) -> Console:
    """Standard output, unless a table has taken it."""
    return console(stderr=Path("-") in outputs)


def finish(passed: bool) -> None:
    if not passed:
        raise typer.Exit(NOT_RECONCILED)
