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
    if portfolio.options.opens_at_legacy:
        return _at_old_reserves(portfolio)
    sides = {"above": totals.sum("opens_above"), "below": totals.sum("opens_below")}
    if not (found := [(count, side) for side, count in sides.items() if count]):
        return []
    (count, side), *other = found
    which = f"{counted(count, 'account opens', 'accounts open')} {side} the reserve"
    which += "".join(f" and {count:,} {side} it" for count, side in other)
    largest, total = _sizes(totals)
    advice = ["To close these gaps, use {}.", "Or use {}."]
    return [
        f"{which}, by up to {largest} and by {total} in all.",
        *map(str.format, advice, _remedies(portfolio)),
    ]


def opening_clauses(portfolio: Portfolio) -> list[str]:
    """Where the accounts open, for the verdict's own line."""
    totals, openings = portfolio.totals, portfolio.review.openings
    if portfolio.options.opens_at_legacy:
        at_ours = converted_count(totals) - openings["at_old"]
        at_old = counted(openings["at_old"], "account opens", "accounts open")
        return [
            f"{at_old} at the old system's reserve" + f", and {at_ours:,} at ours" * (at_ours > 0)
        ]
    apart = {
        "the reserve": totals.sum("opens_above") + totals.sum("opens_below"),
        "the old system's reserve": openings["apart"],
    }
    return [
        f"{counted(count, 'account does', 'accounts do')} not open at {figure}"
        for figure, count in apart.items()
        if count
    ]


def _at_old_reserves(portfolio: Portfolio) -> list[str]:
    totals, found = portfolio.totals, []
    if at_ours := converted_count(totals) - portfolio.review.openings["at_old"]:
        found.append(
            f"{counted(at_ours, 'account opens', 'accounts open')} at our reserve, for want of an "
            "old reserve of the row's own that agrees or is accepted."
        )
    if totals.sum("opens_above") + totals.sum("opens_below"):
        largest, total = _sizes(totals)
        found.append(
            f"The opening accounts less our reserves add up to {total}, and the largest gap is "
            f"{largest}. Each gap is taken back by the next anniversary."
        )
    return found


def _sizes(totals: Totals) -> tuple[str, str]:
    """The largest gap without its sign, and the accounts less the reserves."""
    return number(totals.largest("opening_gap")), f"{totals.amount('gap'):+z,.2f}"


def _remedies(portfolio: Portfolio) -> list[str]:
    """The options that would close the gaps, and are not in use yet."""
    totals, remedies = portfolio.totals, []
    if portfolio.options.open_at == "reserve":
        return []
    products = (product for tariff in portfolio.tariffs.values() for product in tariff.samples)
    follows_line = all(each.definition.reserve.between == "straight-line" for each in products)
    if (
        follows_line
        and not totals.sum("standard_form")
        and totals.sum("on_the_line") < converted_count(totals)
    ):
        remedies.append("--model linear-discount --charge straight-line")
    return [*remedies, "--open-at reserve"]
