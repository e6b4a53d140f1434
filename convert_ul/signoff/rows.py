"""The checks that the rows of a batch fail, before their contracts have a say."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from convert_ul.arrays import Bools
from convert_ul.conversion import Course, Measures, Options
from convert_ul.intake.changes import Changes, Events
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.signoff import checks
from convert_ul.signoff.acceptances import Acceptances
from convert_ul.signoff.checks import CHECK, RESERVE, TARIFF_PREMIUM, Check, Compared
from convert_ul.signoff.previous import Previous

FIGURES = ["ours", "theirs", "difference", "tolerance"]
FAILURE = pl.Schema(
    {
        "row": pl.UInt32(),
        "check": CHECK,
        **dict.fromkeys(FIGURES, pl.Float64()),
        # Whether it counts is for the row's contract to decide.
        "provisional": pl.Boolean(),
        "acceptance": pl.UInt32(),
    }
)


@dataclass(frozen=True)
class Criteria:
    """What decides whether a difference fails a run."""

    options: Options
    acceptances: Acceptances | None = None
    previous: Previous | None = None

    @property
    def is_signed(self) -> bool:
        """Whether the run is one to be signed, and so is stricter."""
        return bool(self.acceptances or self.previous) or self.options.opens_at_legacy

    @property
    def failed_before(self) -> list[Check]:
        return self.previous.failed_checks if self.previous else []

    def meet(self, policy_file: Iterable[pl.DataFrame]) -> None:
        """Show any acceptances the ids that they may name. The file is read only if there are."""
        if self.acceptances:
            earlier = [self.previous.ids] if self.previous else []
            self.acceptances.meet(chain(map(_ids, policy_file), earlier))

    def accepted(self, failures: pl.DataFrame) -> pl.Series:
        """The number of the acceptance that covers each failure, which has its ids."""
        if self.acceptances and failures.height:
            return self.acceptances.holding(failures)
        return pl.repeat(None, failures.height, dtype=pl.UInt32, eager=True).alias("acceptance")


@dataclass(frozen=True, eq=False)
class CheckedRows:
    """A batch with each of its checks, row by row."""

    policies: Policies
    measures: Measures
    compared: dict[Check, Compared]
    given: dict[Check, Bools]
    """Where our figure is taken from the old one."""
    failures: pl.DataFrame
    """A row for each failed check, with the columns of `FAILURE`."""
    in_failed_total: dict[Check, Bools]
    """The rows that were part of a total which failed at the last run."""


def check_rows(
    policies: Policies, measures: Measures, criteria: Criteria, payments: pl.DataFrame | None = None
) -> CheckedRows:
    """Make every check of a batch. `payments` are the events' amounts, compared already."""
    compared = checks.compare(policies, measures, criteria.options, criteria.failed_before)
    previous, ids = criteria.previous, policies.frame["policy_id"]
    in_failed_total = {
        check: previous.total_differed(check, ids) for check in criteria.failed_before if previous
    }
    found = [
        FAILURE.to_frame().drop("acceptance"),
        *_of_old_figures(policies, measures, compared, criteria, in_failed_total),
        *_of_the_engine(policies, measures, criteria.options, payments),
    ]
    failures = pl.concat(found, rechunk=False)
    named = with_ids(failures, policies) if criteria.acceptances else failures
    given = {check: checks.taken_as_given(check, policies) for check in compared}
    failures = failures.with_columns(criteria.accepted(named))
    return CheckedRows(policies, measures, compared, given, failures, in_failed_total)


def record_events(course: Course, changes: Changes, events: Events) -> None:
    """Note what became of each event, and hold the old system's amounts against ours."""
    amount, refusal = course.outcomes
    for place in np.flatnonzero(refusal):
        changes.refuse([events.number[place]], refusal[place])
    applied = np.flatnonzero(~np.isnan(amount))
    limit = checks.allowed(amount[applied], course.options)
    changes.check_amounts(course.policies, events.take(applied), amount[applied], limit)
    changes.note_omissions(course.policies)


def with_ids(failures: pl.DataFrame, policies: Policies) -> pl.DataFrame:
    """The failures, with the `policy_id` and `contract_id` of their rows."""
    return failures.hstack(_ids(policies.frame)[failures["row"]])


def _ids(frame: pl.DataFrame) -> pl.DataFrame:
    contract = pl.col("contract_id") if "contract_id" in frame.columns else pl.lit(None, pl.String)
    return frame.select("policy_id", contract_id=contract)


def _of_old_figures(
    policies: Policies,
    measures: Measures,
    compared: dict[Check, Compared],
    criteria: Criteria,
    in_failed_total: dict[Check, Bools],
) -> Iterator[pl.DataFrame]:
    options, layered = criteria.options, checks.in_a_contract(policies)
    for check, found in compared.items():
        yield from _failures(check.name, found, None if check is TARIFF_PREMIUM else layered)
        if criteria.previous and check in criteria.failed_before:
            emptied = np.isnan(found.theirs) & policies.findings.standing
            if check is TARIFF_PREMIUM:
                emptied &= measures.flag("paying") & checks.has_tariff_premium(policies)
            differed = criteria.previous.differed(check, policies.frame["policy_id"])
            emptied &= differed | (in_failed_total[check] & ~layered)
            yield from _failures(check.name, found._replace(differs=emptied))
    if instalment := checks.compare_instalment(policies, measures, options):
        yield from _failures("instalment", instalment)
    if criteria.is_signed and RESERVE in compared:
        theirs = compared[RESERVE].theirs
        left_behind = (policies.findings.statuses == Status.ENDED) & (np.abs(theirs) > 0)
        nothing = np.zeros(len(theirs))
        found = Compared(nothing, theirs, checks.allowed(nothing, options), theirs, left_behind)
        yield from _failures(RESERVE.name, found, layered)


def _of_the_engine(
    policies: Policies, measures: Measures, options: Options, payments: pl.DataFrame | None
) -> Iterator[pl.DataFrame]:
    unknown, limit = (np.broadcast_to(x, policies.frame.height) for x in (np.nan, options.limit))
    missed = measures.amount("max_difference"), measures.flag("beyond_tolerance")
    yield from _failures("account", Compared(unknown, unknown, limit, *missed))
    if payments is not None and (failed := payments.filter("differs")).height:
        rows = policies.frame.select("policy_id").with_row_index("row")
        yield failed.join(rows.filter(policies.findings.standing), on="policy_id").select(
            "row",
            pl.lit("payment", CHECK).alias("check"),
            "ours",
            "theirs",
            (pl.col("theirs") - pl.col("ours")).alias("difference"),
            "tolerance",
            provisional=False,
        )


def _failures(name: str, found: Compared, layered: Bools | None = None) -> Iterator[pl.DataFrame]:
    if len(rows := np.flatnonzero(found.differs)):
        yield pl.select(
            pl.Series("row", rows, pl.UInt32),
            pl.lit(name, CHECK).alias("check"),
            *(pl.Series(each, getattr(found, each)[rows], nan_to_null=True) for each in FIGURES),
            provisional=False if layered is None else pl.Series(layered[rows]),
        )
