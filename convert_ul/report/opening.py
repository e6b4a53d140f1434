"""How the accounts open against the reserve, which a reconciled run does not promise."""

from convert_ul.analysis.summaries import converted_count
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
    equal = f"{converted - above - below:,} of {converted:,} open at the reserve"
    if not above + below:
        return [(_TITLE, equal)]
    largest, total = _sizes(totals)
    found = f"{equal}, {above:,} above and {below:,} below; largest gap {largest}; in all {total}"
    return [(_TITLE, found)]


def opening_sentences(portfolio: Portfolio) -> list[str]:
    totals = portfolio.totals
    sides = {"above": totals.sum("opens_above"), "below": totals.sum("opens_below")}
    if not (found := [(count, side) for side, count in sides.items() if count]):
        return []
    (count, side), *other = found
    which = f"{counted(count, 'account opens', 'accounts open')} {side} the reserve"
    which += "".join(f" and {count:,} {side} it" for count, side in other)
    largest, total = _sizes(totals)
    advice = ["To close them, use {}.", "Or use {}."]
    return [
        f"{which}.",
        f"The largest of these gaps is {largest}, and they add up to {total}.",
        *map(str.format, advice, _remedies(portfolio)),
    ]


def opening_clause(totals: Totals) -> str:
    """For the verdict's first line, which may be all that a reader or a log keeps."""
    if not (count := totals.sum("opens_above") + totals.sum("opens_below")):
        return ""
    return f"; {counted(count, 'account does', 'accounts do')} not open at the reserve"


def _sizes(totals: Totals) -> tuple[str, str]:
    """The largest gap without its sign, and the accounts less the reserves."""
    return number(totals.largest("opening_gap")), f"{totals.amount('gap'):+z,.2f}"


def _remedies(portfolio: Portfolio) -> list[str]:
    """Options that are in use already leave only the cents of rounded entries."""
    totals, remedies = portfolio.totals, []
    if portfolio.options.open_at == "reserve":
        return []
    if not totals.sum("standard_form") and totals.sum("on_the_line") < converted_count(totals):
        remedies.append("--model linear-discount --charge straight-line")
    return [*remedies, "--open-at reserve"]
