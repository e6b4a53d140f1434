"""The comparisons that a run makes, under the names that its summary and its report use."""

from typing import NamedTuple

from convert_ul.report.words import NOT_CHECKED
from convert_ul.signoff import checks as legacy
from convert_ul.tables.totals import Totals
from convert_ul.wording import number


class Difference(NamedTuple):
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


def _of(check: legacy.Check, title: str, header: str = "") -> Difference:
    return Difference(check.difference, check.differs, title, header or title.lower())


ANNIVERSARY = Difference(
    "max_difference", "beyond_tolerance", "Account against reserve", "anniversary", 6
)
TARIFF_PREMIUM = _of(legacy.TARIFF_PREMIUM, "Premium against tariff", "tariff premium")
PREMIUM = _of(legacy.PREMIUM, "Old system's premium")
RESERVE = _of(legacy.RESERVE, "Old system's reserve")
SURRENDER = _of(legacy.SURRENDER, "Old system's surrender value")
PAID_UP = _of(legacy.PAID_UP, "Old system's paid-up sum")
OLD_SYSTEM = [TARIFF_PREMIUM, PREMIUM, RESERVE, SURRENDER, PAID_UP]


def made(totals: Totals) -> list[Difference]:
    """The anniversaries, and whatever the policy file has a figure for."""
    return [ANNIVERSARY, *(each for each in OLD_SYSTEM if each.checked(totals))]
