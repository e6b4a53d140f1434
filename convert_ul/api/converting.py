"""Converting from Python, as in a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Integral
from typing import Any
from warnings import warn

import polars as pl

from convert_ul.api.arguments import File, Table, Truth, configured, expect, grouped, source_of
from convert_ul.api.options import LEGACY_TOLERANCE, Converting, Reading, Signing
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import DateOrder, DecimalMark
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.portfolio.provenance import Provenance
from convert_ul.report.cautions import Cautions
from convert_ul.report.job_summary import job_summary
from convert_ul.report.signing import unused_acceptances
from convert_ul.tables.annual import annual_frames, empty_annual
from convert_ul.tables.differences import difference_frames
from convert_ul.tables.ledger import empty_ledger, ledger_frames
from convert_ul.tables.results import RESULT_COLUMNS, with_kept
from convert_ul.threads import limited_to


@dataclass(frozen=True, eq=False)
class Conversion:
    """What `convert` returns. The tables have the columns of the files that `run` writes."""

    reconciled: bool
    """True where `run` would exit with 0."""
    verdict: str
    results: pl.DataFrame = field(repr=False)
    totals: pl.DataFrame = field(repr=False)
    annual: pl.DataFrame | None = field(repr=False)
    ledger: pl.DataFrame | None = field(repr=False)
    contracts: pl.DataFrame | None = field(default=None, repr=False)
    differences: pl.DataFrame = field(default_factory=pl.DataFrame, repr=False)
    """Fill in `reason` and `approved_by`, and give it back as `accepted`."""
    summary: dict[str, Any] = field(default_factory=dict, repr=False)
    """What `--summary` writes: among others the `counts`, the `groups` and the `bridge`."""


@configured
def convert(
    policies: Table,
    *,
    products: File | Iterable[File] = (),
    product: str | None = None,
    mapping: File | None = None,
    model: str | None = None,
    charge: str | None = None,
    as_of: date | str | None = None,
    annual: bool = False,
    ledger: bool = False,
    contracts: bool = False,
    months: int | None = None,
    changes: Table | None = None,
    tolerance: float | None = None,
    legacy_tolerance: float = LEGACY_TOLERANCE,
    true_up: bool = True,
    round_entries: bool = False,
    future_bonus: bool = True,
    form: str | None = None,
    open_at: str = "account",
    values: bool = False,
    columns: Mapping[str, str] | None = None,
    decimal_mark: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    config: File | None = None,
    system: File | None = None,
    accepted: Table | None = None,
    previous: Table | Iterable[Table] = (),
    keep: str | Iterable[str] = (),
    jobs: int | None = None,
) -> Conversion:
    """Convert a policy file or a polars or pandas dataframe. The keywords are `run`'s options.

    A bad row comes back as `rejected`. What stops the whole run raises `InputError`.
    """
    reading, converting = grouped(Reading, locals()), grouped(Converting, locals())
    signing = grouped(Signing, locals())
    expect(Integral | None, "a whole number", months=months)
    expect(
        Truth | None,
        "True or False",
        annual=annual,
        ledger=ledger,
        values=values,
        contracts=contracts,
    )
    if months is not None and not (ledger and months >= 1):
        raise InputError(f"months={months} needs ledger=True, and must be 1 or more.")
    if values and not ledger:
        raise InputError("values=True adds columns to the ledger, so it needs ledger=True.")
    options = converting.options(
        signs_off=True, values=bool(values), values_ahead=bool(annual or values)
    )
    with (
        limited_to(reading.jobs),
        open_portfolio(
            source_of(policies),
            Catalogue(reading.products or []),
            options,
            replace(reading.options(), keep=tuple(signing.keep or ())),
            None if changes is None else source_of(changes),
            accepted=signing.accepted,
            previous=signing.previous or (),
            config=reading.config,
        ) as portfolio,
    ):
        cautions, provenance = Cautions(portfolio), Provenance(portfolio)
        by_contract = portfolio.tabled_contracts("contracts=True") if contracts else None
        extras = portfolio.extra_entries if annual or ledger else []
        results: list[pl.DataFrame] = []
        years: list[pl.DataFrame] = []
        entries: list[pl.DataFrame] = []
        for batch in portfolio.batches(keep_stretches=annual or ledger):
            results.append(with_kept(batch.results, RESULT_COLUMNS))
            if annual:
                years += annual_frames(batch, extras)
            if ledger:
                entries += ledger_frames(batch, months, extras)
        differences = pl.concat(difference_frames(portfolio.review, portfolio.groups))
        summary, unused = job_summary(portfolio, provenance), unused_acceptances(portfolio)
    for warning in [*portfolio.warnings, *cautions.texts(), *portfolio.unapplied_changes, *unused]:
        warn(warning, stacklevel=3)
    return Conversion(
        portfolio.passed,
        summary["text"],
        pl.concat(results),
        portfolio.totals.control_totals(),
        pl.concat(years or [empty_annual(extras)]) if annual else None,
        pl.concat(entries or [empty_ledger(extras)]) if ledger else None,
        pl.concat(by_contract.table()) if by_contract else None,
        differences,
        summary,
    )
