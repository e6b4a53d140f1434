"""Convert a batch of policies. `_Conversion.of_group` has the whole calculation, in its order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.conversion import loans
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.events import Payout, paid_out, with_events
from convert_ul.conversion.figures import TODAY, Today
from convert_ul.conversion.grouping import Group, groups
from convert_ul.conversion.holding import held, tell_of_fit
from convert_ul.conversion.method import Method
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Options
from convert_ul.conversion.pricing import priced, valued
from convert_ul.conversion.reconciliation import reconciled
from convert_ul.conversion.record import Measures, Outcomes, Record
from convert_ul.conversion.stretch import Stretch
from convert_ul.conversion.yearly import later_faults
from convert_ul.formula.value import Value
from convert_ul.intake.changes import Events
from convert_ul.intake.findings import Findings, Status
from convert_ul.intake.policies import Policies
from convert_ul.threads import in_parallel

Watcher = Callable[[Stretch], None]
"""Sees each finished stretch, on whichever thread made it."""


@dataclass(frozen=True, eq=False)
class Course:
    """What becomes of a batch of policies. Reading it changes nothing."""

    policies: Policies
    """The batch, with the conversion's findings added to those of its reading."""
    options: Options
    now: Measures
    """The figures of the day of conversion, and what the accounts show, by row."""
    outcomes: Outcomes
    stretches: list[Stretch]
    """Each policy's stretches in the order of time, if they were kept.

    `Yearly` and `Monthly` read the figures of their anniversaries and months.
    """
    opens_at: Floats | None = None

    @property
    def findings(self) -> Findings:
        return self.policies.findings

    def openings(self) -> Iterator[Stretch]:
        """The converted policies once more, with no event, for a reader that kept no stretches."""
        return openings(self.policies, self.options, self.opens_at)[1]


def convert(
    policies: Policies,
    options: Options,
    events: Events | None = None,
    *,
    opens_at: Floats | None = None,
    keep: bool = False,
    watch: Watcher | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> Course:
    """The course of a batch of policies, which are themselves left as they are.

    `opens_at` gives by row the balance at which an account opens in place of the reserve, or NaN.
    The stretches take much memory, so they are let go unless asked to `keep`.
    """
    conversion = _Conversion(policies, options, events, opens_at, keep, watch)

    def of_group(group: Group) -> list[Stretch]:
        told: list[int] = []

        def tell(rows: int) -> None:
            told.append(rows)
            advance(rows)

        stretches = conversion.of_group(group, tell)
        advance(len(group.rows) - sum(told))
        return stretches

    advance(int((~policies.findings.standing).sum()))
    kept = in_parallel(of_group, groups(policies), policies.frame.height)
    return conversion.course([*kept, conversion.of_indebted_contracts()])


def rehearse(policies: Policies, options: Options, watch: Watcher | None = None) -> Course:
    """The figures of the day of conversion, and every rejection, with no account rolled."""
    conversion = _Conversion(policies, options, watch=watch)
    in_parallel(conversion.appraise, groups(policies), policies.frame.height)
    return conversion.course([])


def appraise(policies: Policies, options: Options) -> Course:
    """The figures of the day of conversion alone, for which no bonus to come is declared."""
    return rehearse(policies, replace(options, future_bonus=False))


def openings(
    policies: Policies, options: Options, opens_at: Floats | None = None
) -> tuple[Policies, Iterator[Stretch]]:
    """The batch, and a stretch for each of its groups as it is priced and opened.

    A policy whose bonus fails is still among them. The findings are whole once they are spent.
    """
    conversion = _Conversion(policies, options, opens_at=opens_at)
    return conversion.policies, filter(len, map(conversion.opened, groups(policies)))


class _Conversion:
    """The steps that take one batch through, with what they write down."""

    def __init__(
        self,
        policies: Policies,
        options: Options,
        events: Events | None = None,
        opens_at: Floats | None = None,
        keep: bool = False,
        watch: Watcher | None = None,
    ) -> None:
        self.policies = replace(policies, findings=policies.findings.copy())
        self._options, self._events, self._opens_at = options, events, opens_at
        self._keep, self._watch = keep, watch
        self._record = Record(self.policies.findings, 0 if events is None else len(events.row))
        self._contract = loans.indebted_contracts(policies)
        # Worker threads only ever append to these, which needs no lock.
        self._indebted: list[Stretch] = []
        self._waiting: list[Payout] = []

    def opened(self, group: Group) -> Stretch:
        """Value a group's cells, price its policies, open their accounts and declare bonuses."""
        method, record = Method.of(group.variant.product, self._options), self._record
        stretch = valued(group, self.policies, method, record)
        stretch = priced(stretch, record)
        stretch = self._open(stretch)
        return with_bonuses(stretch, record)

    def of_group(self, group: Group, advance: Callable[[int], None]) -> list[Stretch]:
        """Open, apply the events, roll, reconcile and fit, and read the figures of the day."""
        if not (opened := self._record.standing(self.opened(group))):
            return []
        stretches, payouts = with_events(opened, self._events, self._record)
        stretches = [self._reconcile(each, advance) for each in stretches]
        self._read_today(opened, self._record.now["account_value"][opened.rows])
        for each in stretches:
            self._look_ahead(each)
        return self._finished([*stretches, *self._pay(payouts)])

    def of_indebted_contracts(self) -> list[Stretch]:
        """Judge the loans that the rows of a contract share, once all its rows are converted."""
        if self._contract is None:
            return []
        loans.judge_by_contract(self._indebted, self._contract, self._record)
        payouts = loans.repaid_by_contract(self._waiting, self._contract)
        return self._finished([paid_out(each, self._record) for each in payouts])

    def appraise(self, group: Group) -> None:
        if stretch := self._record.standing(self.opened(group)):
            self._read_today(stretch, None)
            self._finished([stretch])

    def course(self, kept: list[list[Stretch]]) -> Course:
        """The finished answer, with what the figures have to tell."""
        findings, now, outcomes = self._record.findings, self._record.now, self._record.outcomes
        now.clear(~findings.standing)
        if self._options.system:
            tell_of_fit(self._record)
        else:
            missed = "the account misses the reserve by {:,.6f} on an anniversary"
            findings.flag(
                Status.DIFFERS, now.flag("beyond_tolerance"), missed, now.amount("max_difference")
            )
        if "loan_exceeds_at" in now:
            told = "the loan exceeds the surrender value {:.0f} months from issue"
            findings.tell(~np.isnan(now["loan_exceeds_at"]), told, now["loan_exceeds_at"])
        if self._events:
            lost = ~findings.standing[self._events.row]
            outcomes.amount[lost] = np.nan
            outcomes.refusal[lost & ~outcomes.refusal.astype(bool)] = (
                "the policy is rejected or has ended"
            )
        stretches = [stretch for some in kept for stretch in some]
        return Course(self.policies, self._options, now, outcomes, stretches, self._opens_at)

    def _open(self, stretch: Stretch) -> Stretch:
        """The policies that the model can convert, with where their accounts open."""
        terms, record = stretch.terms, self._record
        record.reject(stretch, *stretch.method.refusal(terms.valuation, terms.cell, stretch.year))
        stretch = record.standing(stretch)
        if self._options.open_at != "reserve":
            return stretch
        excess = np.zeros(len(stretch))
        if self._opens_at is not None and len(stretch):
            excess = np.nan_to_num(self._opens_at[stretch.rows] - Moment.converted(stretch).reserve)
        return replace(stretch, excess=excess)

    def _reconcile(self, stretch: Stretch, advance: Callable[[int], None]) -> Stretch:
        if stretch.method.rules:
            found = held(stretch, self._record, advance)
        else:
            stretch, found = reconciled(stretch)
        shown = found._asdict()
        if stretch.booked:
            del shown["account_value"]
            self._record.now.raise_to(stretch.rows, **shown)
        else:
            self._record.now.put(stretch.rows, **shown)
        return stretch

    def _read_today(self, stretch: Stretch, account: Floats | None) -> None:
        """A policy for which a formula fails is rejected."""
        record, today = self._record, Today(Moment.converted(stretch, account))
        for name, figure in TODAY.items():
            if isinstance(found := figure.of(today), Value):
                found = record.checked(found, stretch)
            if found is not None:
                note = record.now.raise_to if figure.kind == "flag" else record.now.put
                note(stretch.rows, **{name: found})
        method = stretch.terms.valuation.method
        told = f"negative expense charge: the {method} premium exceeds the gross"
        record.tell(stretch, record.now.flag("negative_loading")[stretch.rows], told)

    def _look_ahead(self, stretch: Stretch) -> None:
        record = self._record
        if self._options.needs_later_values:
            for rows, causes in later_faults(stretch):
                fresh = np.flatnonzero(record.findings.statuses[rows] < Status.ENDED)
                record.findings.add(Status.REJECTED, rows[fresh], [causes[each] for each in fresh])
        loans.note_overtaking(stretch := record.standing(stretch), record)
        if self._contract is not None and len(shared := self._sharing_loans(stretch)):
            self._indebted.append(stretch.take(shared))

    def _pay(self, payouts: list[Payout]) -> Iterator[Stretch]:
        for payout in payouts:
            if len(self._sharing_loans(payout.now.stretch)):
                self._waiting.append(payout)
            else:
                yield paid_out(payout, self._record)

    def _sharing_loans(self, stretch: Stretch) -> Ints:
        if self._contract is None:
            return stretch.rows[:0]
        return np.flatnonzero(self._contract[stretch.rows] >= 0)

    def _finished(self, stretches: list[Stretch]) -> list[Stretch]:
        stretches = list(filter(len, map(self._record.standing, stretches)))
        if self._watch:
            for stretch in stretches:
                self._watch(stretch)
        return stretches if self._keep else []
