"""The columns of a run's totals, under the names that its summary and its report give them."""

from typing import NamedTuple

from convert_ul.report.words import NOT_CHECKED
from convert_ul.signoff import checks
from convert_ul.signoff.checks import Check
from convert_ul.tables.totals import Totals
from convert_ul.wording import number

FIGURE_NAMES = {
    "tariff_premium": "premium",
    "premium": "premium",
    "reserve": "reserve",
    "surrender_value": "surrender value",
    "paid_up_sum": "paid-up sum",
    "death_benefit": "death benefit",
    "instalment": "instalment",
    "payment": "payment",
    "account": "account",
    "missing": "reserve",
}
"""What each check of the differences file is about."""


class CheckColumns(NamedTuple):
    """One check's columns in the totals, and what the reader is shown for it."""

    column: str
    failed: str
    """The count of policies that are beyond the tolerance."""
    title: str
    header: str
    decimals: int = 2

    def checked(self, totals: Totals) -> int:
        return totals.sum(f"{self.column}_count")

    def text(self, amount: float | None) -> str:
        return NOT_CHECKED if amount is None else number(amount, self.decimals)


def _of(check: Check) -> CheckColumns:
    if check is checks.TARIFF_PREMIUM:
        return CheckColumns(
            check.difference, check.differs, "Premium against tariff", "tariff premium"
        )
    title = f"Old system's {FIGURE_NAMES[check.name]}"
    return CheckColumns(check.difference, check.differs, title, title.lower())


ANNIVERSARY = CheckColumns(
    "max_difference", "beyond_tolerance", "Account against reserve", "anniversary", 6
)
OLD_SYSTEM = {
    check: _of(check)
    for check in dict.fromkeys([checks.TARIFF_PREMIUM, checks.PREMIUM, *checks.CHECKS])
}


def made(totals: Totals) -> list[CheckColumns]:
    """The checks that were made: the anniversaries, and whatever the file has a figure for."""
    return [ANNIVERSARY, *(each for each in OLD_SYSTEM.values() if each.checked(totals))]


OLD_FIGURES = {
    "legacy_reserve": "old system's reserve",
    "legacy_premium": "old system's premium",
    "legacy_surrender_value": "old system's surrender value",
    "legacy_paid_up_sum": "old system's paid-up sum",
    "legacy_death_benefit": "old system's death benefit",
}
_BALANCES = {"bonus_sum": "bonus sum", "bonus_deposit": "bonus deposit", "loan": "loan"}


def old_figures(totals: Totals) -> dict[str, str]:
    """The headers of the old figures that the policy file supplies, by column."""
    return {name: header for name, header in OLD_FIGURES.items() if totals.sum(f"{name}_count")}


def balances(totals: Totals) -> dict[str, str]:
    """The headers of the balances that some row holds, by column."""
    return {name: header for name, header in _BALANCES.items() if totals.sum(f"{name}_held")}
