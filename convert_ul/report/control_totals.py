"""The columns of the control totals, for the terminal and the report alike."""

from convert_ul.tables.totals import Totals

OLD_FIGURES = {
    "legacy_reserve": "old system's reserve",
    "legacy_premium": "old system's premium",
    "legacy_surrender_value": "old system's surrender value",
    "legacy_paid_up_sum": "old system's paid-up sum",
    "legacy_death_benefit": "old system's death benefit",
}
_BALANCES = {"bonus_sum": "bonus sum", "bonus_deposit": "bonus deposit", "loan": "loan"}


def old_figures(totals: Totals) -> dict[str, str]:
    """The headers of those that the policy file supplies, by column."""
    return {name: header for name, header in OLD_FIGURES.items() if totals.sum(f"{name}_count")}


def balances(totals: Totals) -> dict[str, str]:
    """The headers of those that some row holds, by column."""
    return {name: header for name, header in _BALANCES.items() if totals.sum(f"{name}_held")}
