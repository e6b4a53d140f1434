"""A run's findings in sentences, which the terminal and the report share."""

from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number

NOT_CHECKED = "not checked"
_MORE_THAN_CENTS = 10
FITNESS_NAMES = {
    "negative_account": "a negative account",
    "negative_amount_at_risk": "a negative amount at risk",
    "negative_mortality": "a negative mortality rate",
}


def policies(count: int) -> str:
    return counted(count, "policy", "policies")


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


def checks(portfolio: Portfolio) -> list[tuple[str, str]]:
    """Each of the three comparisons, and how it went."""
    totals, options = portfolio.totals, portfolio.options
    own = f"{options.limit:g}" + (" plus the rounding bound" if options.allows_for_rounding else "")
    return [
        ("Account against reserve", _check(totals, "max_difference", "beyond_tolerance", 6, own)),
        ("Old system's premium", _check(totals, "premium_difference", "premium_differs", 2)),
        ("Old system's reserve", _check(totals, "legacy_difference", "reserve_differs", 2)),
    ]


def _check(totals: Totals, difference: str, failure: str, decimals: int, limit: str = "") -> str:
    checked = totals.sum(f"{difference}_count")
    if not checked:
        return NOT_CHECKED
    unchecked = totals.count("ok") + totals.count("differs") - checked
    return "; ".join(
        [
            f"{checked - totals.sum(failure):,} of {checked:,} agree",
            f"largest difference {number(totals.largest(difference), decimals)}",
            *([f"tolerance {limit}"] if limit else []),
            *([f"{unchecked:,} {NOT_CHECKED}"] if unchecked else []),
        ]
    )


def settings(portfolio: Portfolio) -> list[tuple[str, str]]:
    """What was read, and how it was converted."""
    records, options, changes = portfolio.records, portfolio.options, portfolio.changes
    pairs = [
        ("Policies", f"{records.name}, {counted(records.row_count, 'row')}"),
        ("Converted", portfolio.position),
    ]
    if records.ignored:
        pairs.append(("Columns ignored", ", ".join(records.ignored)))
    if changes:
        applied = changes.count - len(portfolio.unapplied_changes)
        pairs.append(("Changes", f"{changes.name}, {applied:,} of {changes.count:,} applied"))
    if not options.true_up:
        pairs.append(("True-up", "none, so differences build up"))
    if options.round_entries:
        pairs.append(("Entries", "rounded to whole cents"))
    return pairs


def doubts(product: Product) -> list[str]:
    """Defaults that apply, but that are seldom what the author of the file meant."""
    return [
        f"{product.origin}: expenses[{index}] is of the kind {expense.kind} and has no per, "
        "so it is charged on the sum insured each year."
        for index, expense in enumerate(product.definition.expenses)
        if "per" not in expense.model_fields_set
        and expense.kind not in ("acquisition", "administration")
    ]


def cautions(portfolio: Portfolio) -> list[str]:
    totals, found = portfolio.totals, []
    if count := totals.sum("unplaced"):
        found.append(
            f"{policies(count)} converted from issue, for want of elapsed_months or of issue_date "
            "with --as-of. If the file has these under other headers, map them with --column."
        )
    found += [text for _, each in sorted(portfolio.products.items()) for text in doubts(each)]
    if count := totals.sum("negative_loading"):
        found.append(
            f"the expense charge is negative for {policies(count)}: "
            "the gross premium is below the reserve method's own."
        )
    if count := totals.sum("negative_mortality"):
        found.append(
            f"monthly mortality rates are negative for {policies(count)}. A linear model "
            "gives them where mortality is low against interest, and they are not clipped."
        )
    largest = totals.largest("max_difference") or 0.0
    if portfolio.options.allows_for_rounding and largest > _MORE_THAN_CENTS:
        found.append(
            f"differences reach {number(largest)}, and the default tolerance allows for "
            "rounding, which ages that few survive magnify. --tolerance sets a fixed limit."
        )
    return found
