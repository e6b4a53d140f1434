"""`quote` on the terminal."""

from rich.console import Console

from convert_ul.analysis.quotation import BONUS_COLUMNS, Quotation
from convert_ul.analysis.summaries import loss_deviation
from convert_ul.analysis.workings import Workings
from convert_ul.report.terminal.figures import not_zero, print_amounts, print_frame
from convert_ul.report.terminal.printing import heading, print_pairs, say
from convert_ul.report.terminal.terms import print_premium, print_reserves_by_state, terms
from convert_ul.report.terminal.workings import print_workings
from convert_ul.wording import counted, number


def print_quote(out: Console, quote: Quotation, policies: int, confidence: float) -> None:
    print_pairs(out, terms(quote.policy))
    print_premium(out, quote.policy)
    print_workings(out, Workings(quote.policy.product, []))
    whole = quote.years.row(0, named=True)
    years = quote.years.rename({"attained_age": "age"})
    columns = ["closing_reserve", "net_reserve", "surrender_value", "paid_up_sum"]
    has_loss = whole["loss_variance"] is not None
    guaranteed = bool(quote.policy.product.definition.bonus.yearly)
    title = "Guaranteed at each year's end" if guaranteed else "At each year's end"
    print_frame(out, title, years, ["year", "age"], columns + ["variance"] * has_loss)
    print_reserves_by_state(out, quote.policy)
    if quote.with_bonus:
        title = "With bonuses to come, which are not guaranteed"
        print_frame(out, title, years, ["year", "age"], not_zero(years, BONUS_COLUMNS))
    heading(out, "Loss at issue: benefits and expenses less premiums")
    if quote.policy.product.has_reserve_basis or guaranteed:
        say(out, "This is on the premium's basis" + ", with no bonus" * guaranteed + ".")
    if not has_loss:
        event = "a disablement" if quote.policy.product.has_disability else "a first death"
        say(out, f"Its distribution is not offered for a policy that goes on after {event}.")
        return
    if any(each.annuity for each in quote.policy.product.definition.benefits.causes.values()):
        say(out, "An annuity on a cause counts at its expected value, so its own risk is left out.")
    enough = whole["percentile_premium"]
    print_amounts(
        out,
        {
            "variance": number(whole["loss_variance"]),
            "standard deviation": number(loss_deviation(quote)),
            "probability of a loss": number(whole["probability_of_loss"], 6),
            "percentile premium": "none" if enough is None else number(enough),
        },
    )
    say(
        out,
        f"At the percentile premium, {counted(policies, 'such policy', 'such policies')} "
        f"make no loss with probability {confidence:g}.",
    )
