"""A run's final line."""

from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.words import policies
from convert_ul.wording import counted


def verdict(portfolio: Portfolio) -> str:
    totals = portfolio.totals
    ok, ended = totals.count("ok"), totals.count("ended")
    if portfolio.passed:
        if not ok:
            return f"NOTHING CONVERTED: {policies(ended)} read, and all have ended."
        also = f" {policies(ended)} had ended." if ended else ""
        return f"RECONCILED: {policies(ok)} converted, and every anniversary agrees.{also}"
    faults = [
        f"{count:,} {one if count == 1 else many}"
        for count, one, many in [
            (totals.count("differs"), "differs", "differ"),
            (totals.count("rejected"), "is rejected", "are rejected"),
        ]
        if count
    ]
    of_policies = [f"of {policies(totals.sum('rows'))}, {' and '.join(faults)}"] if faults else []
    unapplied = len(portfolio.unapplied_changes)
    of_changes = [f"{counted(unapplied, 'change')} not applied"] if unapplied else []
    return f"NOT RECONCILED: {'; '.join(of_policies + of_changes)}."
