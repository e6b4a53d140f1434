"""The monthly account as formulas: a sheet of each year's charges, and a sheet of the months."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS, monthly_rates
from convert_ul.account.roll import in_cents
from convert_ul.account.years import instalment_shares, paid_after
from convert_ul.product.conventions import Instalments
from convert_ul.valuation.yearly import CellYears
from convert_ul.workbook.reserves import ReserveColumns
from convert_ul.workbook.subject import Subject
from convert_ul.workbook.tariff_formula import BeyondWorkbookError
from convert_ul.workbook.terms import (
    ONE,
    ZERO,
    ColumnSheet,
    Expression,
    Look,
    Operand,
    call,
    choice,
    combined,
    largest,
    over,
    term,
    total,
)

MonthlyTerms = list[Expression]

_FLOOR_SLACK = 1e-9
"""A floor binds only beyond this share of the death benefit."""

_MONTHLY_RATES: dict[str, Callable[[Expression, Expression, int], Expression]] = {
    "constant-force": lambda q, i, m: 1 - (1 - q) ** (ONE / 12),
    "udd": lambda q, i, m: q / (12 - m * q),
    "balducci": lambda q, i, m: q / (12 - (11 - m) * q),
    "shifted-balducci": lambda q, i, m: q / (12 - (12 - m) * q),
    "twelfths": lambda q, i, m: q / 12,
    "modified-udd": lambda q, i, m: q / (12 - m * q),
    "modified-balducci": lambda q, i, m: q / (12 - (11 - m) * q),
    "modified-twelfths": lambda q, i, m: 1 - (1 - q) ** (ONE / 12),
    "linear-dx": lambda q, i, m: (
        1 - (1 + i) ** (ONE / 12) * (1 - (q + i) / (12 * (1 + i) - m * (q + i)))
    ),
    "linear-discount": lambda q, i, m: (
        1 - (1 + i) ** (ONE / 12) / (1 + (q + i) / (12 * (1 - q) + m * (q + i)))
    ),
}
"""By model: the rate of month m, from 0, in a whole year with the rates q and i."""


class Account:
    """The account from the last anniversary before the conversion to the end of the term."""

    def __init__(
        self, subject: Subject, reserves: ReserveColumns, at_conversion: Expression
    ) -> None:
        self.subject, self.reserves, self.reopens_at = subject, reserves, at_conversion
        self.charges = ColumnSheet(
            "Charges",
            "What the account is charged in each policy year",
            "D is the value at the year's start of 1 in a later month, from the sheet Months.",
        )
        self.months = ColumnSheet(
            "Months",
            "The account, month by month",
            "Credits are positive. The sheet starts at the last anniversary before the conversion.",
        )
        self.first_year = subject.start // 12
        self.has_given_rates = False
        self.ledger: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        """By the ledger's column and the month from issue, to be held against the engine's."""
        self.value = ZERO
        """At the conversion."""
        self.used = {
            name: set(getattr(reserves, name)[self.first_year :]) != {ZERO}
            for name in ("premium", "annuity")
        }
        differences = []
        balance = self.book(reserves.opening[self.first_year])
        for year in reserves.basis.years[self.first_year :]:
            form = _Plan if subject.at_risk else _Entries
            balance, difference = form(self, year).rolled(balance)
            differences.append(difference)
        self.largest_difference = largest(over("MAX", differences), -over("MIN", differences))

    def book(self, amount: Expression) -> Expression:
        if amount == ZERO or not self.subject.options.round_entries:
            return amount
        return call("ROUND", lambda figure, _: in_cents(figure), amount, 2)


class _Year:
    """One policy year of the account. The two forms differ in their rates and their entries."""

    def __init__(self, account: Account, year: int) -> None:
        self.account, self.year, self.reserves = account, year, account.reserves
        basis, conventions = account.reserves.basis, account.reserves.basis.valuation.conventions
        self.length = int(basis.months[year].value)
        self.months = range(self.length)
        self.interest = basis.interest[year]
        self.premiums, self.annuities = conventions.premium, conventions.annuity
        self.yearly("Policy year", year + 1, "whole")
        self.monthly("Policy year", lambda _: year + 1, "whole")
        self.monthly("Month", lambda month: month + 1, "whole")
        # In a table's last year nobody is left to pay, and the account itself becomes the benefit.
        self.is_last = basis.is_last_of_table(year)
        self.q = self.yearly("q in the account", ZERO if self.is_last else basis.q[year], "rate")
        self.risk = ZERO if self.is_last else self.reserves.risk[year]
        self.r = self.yearly(
            "r: a month's interest factor", (1 + self.interest) ** (ONE / 12), "rate"
        )
        self.growth = self.growths()
        self.discount = [ONE]
        for month in self.months:
            later = self.discount[-1] / self.growth[month]
            self.discount.append(self.cell("D at the month's end", month, later, "rate"))
        self.level_worth = self.yearly("Sum of D", over("SUM", self.discount[1:]), "rate")
        self.due, self.mean_due = self._instalments("premium", self.premiums)
        self.drawn, self.mean_drawn = self._instalments("annuity", self.annuities)
        self.in_arrears = bool(self.annuities and self.annuities.arrears)
        self.conversion = account.subject.start - 12 * year
        """The months of this year before the conversion; negative in later years."""
        # On an anniversary the account is at our reserve already, but not at the old system's.
        first = 1 if account.subject.old_opening is None else 0
        self.reopens = account.subject.options.open_at == "reserve" and self.conversion >= first

    def growths(self) -> MonthlyTerms:
        """a: what 1 grows to in each month."""
        raise NotImplementedError

    def month(self, month: int, opening: Expression) -> Expression:
        """Book the month's entries, and return the balance that they leave."""
        raise NotImplementedError

    def run_off(self, month: int) -> Expression:
        """The month's entry against the gap by which the account opened at the reserve."""
        raise NotImplementedError

    def rolled(self, balance: Expression) -> tuple[Expression, Expression]:
        """The year's closing account, and its difference from the reserve before any true-up."""
        account, options = self.account, self.account.subject.options
        reserve, difference = self.reserves.closing[self.year], ZERO
        self.before_reopening = ZERO
        for month in self.months:
            if self.reopens and month == self.conversion:
                self.before_reopening, balance = balance, account.reopens_at
            opening = self.entry("opening", "Opening account", month, balance)
            if month == self.conversion:
                account.value = opening
            balance = self.month(month, opening)
            if options.open_at == "reserve":
                balance += self.entry("run_off", "Run-off", month, self.run_off(month))
            adjustment = ZERO
            if month == self.length - 1:
                difference = self.yearly("Account less reserve", account.book(balance) - reserve)
                adjustment = (
                    account.book(account.book(reserve) - balance) if options.true_up else ZERO
                )
            if options.true_up:
                balance += self.entry("adjustment", "Adjustment", month, adjustment)
            balance = self.entry("closing", "Closing account", month, account.book(balance))
        return balance, difference

    def level_run_off(self, gap: Expression, month: int) -> Expression:
        if not self.reopens or month < self.conversion:
            return ZERO
        left = over("SUM", self.discount[self.conversion + 1 :])
        return -gap * self.discount[self.conversion] / left

    def yearly(self, heading: str, content: Operand, look: Look = "money") -> Expression:
        return self.account.charges.put(heading, self.year - self.account.first_year, content, look)

    def cell(self, heading: str, month: int, content: Operand, look: Look = "money") -> Expression:
        row = 12 * (self.year - self.account.first_year) + month
        return self.account.months.put(heading, row, content, look)

    def monthly(
        self, heading: str, content: Callable[[int], Operand], look: Look = "rate"
    ) -> MonthlyTerms:
        return [self.cell(heading, month, content(month), look) for month in self.months]

    def entry(self, name: str, heading: str, month: int, amount: Expression) -> Expression:
        """A cell that counts in a column of the ledger."""
        self.account.ledger[name][12 * self.year + month] += amount.value
        return self.cell(heading, month, amount)

    def booked(self, name: str, heading: str, month: int, amount: Expression) -> Expression:
        """An entry, which is left out of a policy that never has it."""
        if not self.account.used.get(name, True):
            return ZERO
        return self.entry(name, heading, month, self.account.book(amount))

    def _instalments(self, name: str, paid: Instalments | None) -> tuple[MonthlyTerms, Expression]:
        """The share of the yearly amount that is paid in each month, and their value by D."""
        if not (paid and self.account.used[name]):
            return [ZERO] * self.length, ZERO
        table = instalment_shares(paid.frequency, paid.arrears)[:, self.length]
        shares = self.monthly(f"Share of the year's {name}", lambda month: float(table[month]))
        worth = self.monthly(
            f"The {name}'s share times D", lambda at: shares[at] * self.discount[at + paid.arrears]
        )
        return shares, self.yearly(f"Mean D of the {name}", over("SUM", worth), "rate")


class _Entries(_Year):
    """The form in which each of the tariff's terms is an entry of its own."""

    def __init__(self, account: Account, year: int) -> None:
        super().__init__(account, year)
        reserves, name = self.reserves, account.subject.charge
        self._charge = CHARGES[name]
        endowment = self.yearly("E", reserves.basis.discount[year] * (1 - self.q), "rate")
        self._risk = self.yearly("Risk, at the year's end", self.risk / endowment)
        self._expenses = self.yearly(
            "Expenses, at the year's end", reserves.expenses[year] / endowment
        )
        self._shares = self.monthly("Share of the year's charges", lambda at: self._share(name, at))
        self._risk_shares = self._shares
        if name == "natural":
            self._risk_shares = self.monthly("Share of the year's risk", self._natural_share)
        streams = [
            (self.premiums, reserves.received(year), reserves.premium_value[year], self.mean_due),
            (self.annuities, -reserves.drawn(year), reserves.annuity_value[year], self.mean_drawn),
        ]
        streams = [each for each in streams if each[3] != ZERO]
        if self._charge.follows_line:
            self._corrections = [
                total(
                    amount * self._on_the_line(paid, value / endowment, month)
                    for paid, amount, value, _ in streams
                    if paid
                )
                + self._simple_interest(month)
                for month in self.months
            ]
        else:
            gaps = total(amount * (value - mean) for _, amount, value, mean in streams)
            correction = self.yearly("Correction, at the year's end", gaps / endowment)
            self._corrections = [correction * share for share in self._shares]

    def growths(self) -> MonthlyTerms:
        subject = self.account.subject
        model, cell = MODELS[subject.model], np.zeros(1, dtype=np.int64)
        years = CellYears(subject.valuation, cell, cell + self.year).years(
            with_law=not model.formula
        )
        engine, formula = monthly_rates(model, years).q[:, 0], _MONTHLY_RATES.get(subject.model)

        def rate(month: int) -> Operand:
            if self.is_last:
                return ZERO
            found = formula(self.q, self.interest, month) if formula else None
            if found and math.isclose(found.value, engine[month], rel_tol=1e-11, abs_tol=1e-14):
                return found
            self.account.has_given_rates = True
            return float(engine[month])

        self._rates = self.monthly("q of the month", rate)
        return self.monthly("a: growth in the month", lambda at: self.r / (1 - self._rates[at]))

    def month(self, month: int, opening: Expression) -> Expression:
        reserves, year, rate = self.reserves, self.year, self._rates[month]
        spread = -self._expenses * self._shares[month]
        with_annuity = -reserves.annuity_expense[year] * self.drawn[month]

        def annuity() -> Expression:
            return self.booked(
                "annuity", "Annuity", month, -reserves.annuity[year] * self.drawn[month]
            )

        def charges() -> Expression:
            risk = self.booked(
                "risk_charge", "Risk charge", month, -self._risk * self._risk_shares[month]
            )
            return risk + self.booked("correction", "Correction", month, self._corrections[month])

        first = -reserves.premium_expense[year] * self.due[month]
        first -= ZERO if month else reserves.acquisition[year]
        first += (ZERO if self.in_arrears else with_annuity) + (
            spread if self._charge.at_start else ZERO
        )
        last = (with_annuity if self.in_arrears else ZERO) + (
            ZERO if self._charge.at_start else spread
        )
        invested = opening + self.booked(
            "premium", "Premium", month, reserves.premium[year] * self.due[month]
        )
        invested += ZERO if self.in_arrears else annuity()
        invested += self.booked("expenses", "Expenses at the start", month, first)
        invested += charges() if self._charge.at_start else ZERO
        balance = invested = self.cell("Invested", month, invested)
        balance += self.booked("interest", "Interest", month, invested * (self.r - 1) / (1 - rate))
        balance += self.booked("compensation", "Compensation", month, invested * rate / (1 - rate))
        balance += annuity() if self.in_arrears else ZERO
        balance += self.booked("expenses", "Expenses at the end", month, last)
        return balance if self._charge.at_start else balance + charges()

    def run_off(self, month: int) -> Expression:
        return self.level_run_off(self.account.reopens_at - self.before_reopening, month)

    def _share(self, charge: str, month: int) -> Expression:
        """Of an amount of 1 that is due at the year's end."""
        at_end = self.discount[-1]
        match charge:
            case "annual-end":
                return term(month == self.length - 1)
            case "annual-start":
                return ZERO if month else at_end
            case "level" | "natural":
                return at_end / self.level_worth
            case "level-start":
                return at_end / (1 + self.level_worth - at_end)
            case "linear" | "straight-line":
                return (month + 1 - month * self.growth[month]) / self.length
        raise BeyondWorkbookError(f"the charge {charge}")

    def _natural_share(self, month: int) -> Expression:
        if not self.q.value:
            return self._shares[month]
        rate = self._rates[month]
        return rate / (1 - rate) * (1 - self.q) / self.q / self.r ** (self.length - 1 - month)

    def _on_the_line(self, paid: Instalments, year_end_value: Expression, month: int) -> Expression:
        """The correction that keeps a stream of 1 a year on the reserve's straight line."""
        so_far = np.rint(12 * paid_after(paid.frequency, paid.arrears)[:, self.length]).tolist()

        def added(gone: int) -> Expression:
            return term(so_far[gone] - gone) / 12 + gone * year_end_value / self.length

        instalment = term(so_far[month + 1] - so_far[month]) / 12
        if paid.arrears:
            return added(month + 1) - added(month) * self.growth[month] - instalment
        return added(month + 1) - (added(month) + instalment) * self.growth[month]

    def _simple_interest(self, month: int) -> Expression:
        """In a table's last year, where no model bends the interest on to the line."""
        if not self.is_last:
            return ZERO
        before, after = (
            1 + gone * self.interest / 12 - self.r**gone for gone in (month, month + 1)
        )
        invested = self.reserves.opening[self.year] - self.reserves.acquisition[self.year]
        return invested * (after - before * self.growth[month])


class _Plan(_Year):
    """The standard form: a load, a monthly charge, a cost of insurance and a credited rate."""

    def __init__(self, account: Account, year: int) -> None:
        super().__init__(account, year)
        reserves, rule = self.reserves, account.subject.at_risk
        assert rule, "only the standard form has a plan"
        self._rule, growth = rule, self.growth[0]
        self._benefit = self.yearly("Death benefit", reserves.death_benefit(year))
        kept = reserves.received(year) * reserves.premium_value[year] / self.mean_due
        self._load = self.yearly("Premium load", reserves.premium[year] - kept)
        cost = self.risk + reserves.expenses[year] + reserves.acquisition[year]
        cost += reserves.drawn(year) * reserves.annuity_value[year]
        cost = self.yearly(
            "W: the year's other costs", cost - reserves.annuity[year] * self.mean_drawn
        )

        def charge(coi: Expression, r: Expression) -> Expression:
            cover = coi * self._benefit * (ONE if rule.discounted else r)
            return (cost / self.level_worth - cover) / (growth if rule.after_charges else r)

        trial = self.yearly("Monthly charge on trial", charge(self._coi, self.r))
        binds = self.yearly("1 if a floor would bind", self._floor_binds(trial), "whole")
        self._used_coi = self.yearly("Cost of insurance rate", choice(binds, 0, self._coi), "rate")
        self._credited = self.yearly(
            "A month's credited factor", choice(binds, growth, self.r), "rate"
        )
        self._charge = self.yearly("Monthly charge", charge(self._used_coi, self._credited))

    def growths(self) -> MonthlyTerms:
        coi = (1 - self.q) ** (term(-1) / self.length) - 1
        self._coi = self.yearly("c: a month's cost of 1 at risk", coi, "rate")
        return [self.yearly("a: growth in a month", self.r * (1 + self._coi), "rate")] * self.length

    def month(self, month: int, opening: Expression) -> Expression:
        premium, load, annuity = self._instalments_in(month)
        account = opening + self.booked("premium", "Premium", month, premium)
        account += (
            self.booked("expenses", "Premium load", month, load) if self.mean_due != ZERO else ZERO
        )
        account += ZERO if self.in_arrears else self.booked("annuity", "Annuity", month, annuity)
        charged = account + self.booked("expenses", "Monthly charge", month, -self._charge)
        counted = largest(0, charged if self._rule.after_charges else account)
        at_risk = self.cell(
            "Amount at risk", month, largest(0, self._cover(self._credited) - counted)
        )
        invested = charged + self.booked(
            "risk_charge", "Cost of insurance", month, -self._used_coi * at_risk
        )
        balance = invested + self.booked(
            "interest", "Interest", month, invested * (self._credited - 1)
        )
        return (
            balance + self.booked("annuity", "Annuity", month, annuity)
            if self.in_arrears
            else balance
        )

    def run_off(self, month: int) -> Expression:
        return self.level_run_off(self._gap, month)

    def _cover(self, r: Expression) -> Expression:
        return self._benefit / r if self._rule.discounted else self._benefit

    def _instalments_in(self, month: int) -> tuple[Expression, Expression, Expression]:
        premium, annuity = self.reserves.premium[self.year], self.reserves.annuity[self.year]
        return (
            premium * self.due[month],
            -self._load * self.due[month],
            -annuity * self.drawn[month],
        )

    def _floor_binds(self, charge: Expression) -> Expression:
        """Whether the account, rolled with no floors, would pass 0 or the cover in any month."""
        balance, counted, growth = self.reserves.opening[self.year], [], self.growth[0]
        taken = charge * (growth if self._rule.after_charges else self.r)
        taken += self._coi * self._cover(self.r) * self.r
        self._gap = ZERO
        for month in self.months:
            if self.reopens and month == self.conversion:
                reserve = self.account.reopens_at
                self._gap, balance = reserve - balance, reserve
            premium, load, annuity = self._instalments_in(month)
            account = balance + premium + load + (ZERO if self.in_arrears else annuity)
            counted.append(self.cell("Account on trial, with no floors", month, account))
            balance = counted[-1] * growth - taken + (annuity if self.in_arrears else ZERO)
            balance += self.run_off(month)
        slack = _FLOOR_SLACK * call("ABS", abs, self._benefit)
        less = charge if self._rule.after_charges else ZERO
        below = combined(over("MIN", counted) - less, "<", -slack)
        above = combined(over("MAX", counted) - less, ">", self._cover(self.r) + slack)
        beyond = call("OR", np.logical_or, below, above)
        return choice(call("AND", np.logical_and, beyond, combined(self._coi, "<>", 0)), 1, 0)
