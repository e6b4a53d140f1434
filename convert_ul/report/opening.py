"""How the accounts open against the old reserve, which a reconciled run does not promise."""

from convert_ul.analysis.summaries import converted_count, converted_products
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.words import NOT_CHECKED
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number

_TITLE = "Opening against reserve"


def opening_check(portfolio: Portfolio) -> list[tuple[str, str]]:
    totals = portfolio.totals
    if not (converted := converted_count(totals)):
        return [(_TITLE, NOT_CHECKED)]
    above, below = totals.sum("opens_above"), totals.sum("opens_below")
    equal = f"{converted - above - below:,} of {converted:,} open at the old reserve"
    if not above + below:
        return [(_TITLE, equal)]
    largest, total = _sizes(totals)
    found = f"{equal}, {above:,} above and {below:,} below; largest gap {largest}; in all {total}"
    remedy = _remedy(portfolio)
    return [(_TITLE, found), *([("", f"To close the gap: {remedy}")] if remedy else [])]


def opening_sentence(portfolio: Portfolio) -> str:
    totals = portfolio.totals
    above, below = totals.sum("opens_above"), totals.sum("opens_below")
    if not above + below:
        return ""
    (largest, total), remedy = _sizes(totals), _remedy(portfolio)
    return (
        f"{counted(above, 'account opens', 'accounts open')} above the old reserve and {below:,} "
        f"below, by up to {largest} and {total} in all"
        + (f" (to close the gap: {remedy})." if remedy else ".")
    )


def _sizes(totals: Totals) -> tuple[str, str]:
    """The largest gap without its sign, and the accounts less the reserves."""
    total = sum(row["gap"] for row in converted_products(totals))
    return number(totals.largest("opening_gap")), f"{total:+z,.2f}"


def _remedy(portfolio: Portfolio) -> str:
    """Options that are in use already leave only the cents of rounded entries."""
    totals, remedies = portfolio.totals, []
    if portfolio.options.open_at == "reserve":
        return ""
    if not totals.sum("standard_form") and totals.sum("on_the_line") < converted_count(totals):
        remedies.append("--model linear-discount --charge straight-line")
    return ", or ".join([*remedies, "--open-at reserve"])
