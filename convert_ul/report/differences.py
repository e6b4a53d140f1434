"""The comparisons that a run makes, under the names that its summary and its report use."""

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


class Difference(NamedTuple):
    """A comparison, by its columns in the totals."""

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


def _of(check: Check) -> Difference:
    if check is checks.TARIFF_PREMIUM:
        return Difference(
            check.difference, check.differs, "Premium against tariff", "tariff premium"
        )
    title = f"Old system's {FIGURE_NAMES[check.name]}"
    return Difference(check.difference, check.differs, title, title.lower())


ANNIVERSARY = Difference(
    "max_difference", "beyond_tolerance", "Account against reserve", "anniversary", 6
)
OLD_SYSTEM = {
    check: _of(check)
    for check in dict.fromkeys([checks.TARIFF_PREMIUM, checks.PREMIUM, *checks.CHECKS])
}


def made(totals: Totals) -> list[Difference]:
    """The anniversaries, and whatever the policy file has a figure for."""
    return [ANNIVERSARY, *(each for each in OLD_SYSTEM.values() if each.checked(totals))]
