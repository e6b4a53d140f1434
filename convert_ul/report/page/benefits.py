"""What a product pays, in an actuary's words."""

from collections.abc import Iterator

from convert_ul.product import definition as terms
from convert_ul.product.product import INCIDENCE, OF_THE_DISABLED, RECOVERY, Product
from convert_ul.report.page.mortality import mortality_text
from convert_ul.report.phrases import (
    APPROXIMATIONS,
    DURING,
    amount_text,
    in_full,
    instalments_text,
    percent,
    span_text,
)
from convert_ul.report.words import FREQUENCY_NAMES
from convert_ul.wording import counted

_PAID = {
    "year-end": "at the end of the policy year",
    "half-year-end": "at the end of the half-year",
    "quarter-end": "at the end of the quarter",
    "month-end": "at the end of the month",
    "immediately": "immediately",
}


def benefit_texts(product: Product) -> Iterator[str]:
    benefits = product.definition.benefits
    for cause, claim in product.definition.claims.items():
        event = f"on {cause}" + ("" if claim.during == "term" else f" {DURING[claim.during]}")
        if not (isinstance(claim, terms.CauseBenefit) and claim.annuity):
            yield f"{event}: {_claim(claim)}"
            continue
        until = "for life" if claim.annuity.until == "life" else "to the end of the term"
        own = mortality_text(product, ("benefits", "causes", cause, "annuity", "mortality"))
        yield (
            f"{event}: a yearly annuity of {amount_text(claim.annuity.amount)} from the end of "
            f"that policy year {until}; paid {instalments_text(claim.annuity)}"
            + (f". Its mortality: {'; '.join(own)}" if own else "")
        )
    if benefits.maturity:
        yield f"at maturity: {_lump_sum(benefits.maturity)}"
    if (survival := benefits.survival) and survival.amount is not None:
        yield f"on each anniversary before the term's end: {amount_text(survival.amount)}"
    for years, multiple in sorted(survival.at.items()) if survival else []:
        yield f"on surviving {counted(years, 'year')}: {amount_text(multiple)}"
    if annuity := benefits.annuity:
        start = " after the deferral" if product.definition.deferral else ""
        amount, paid = amount_text(annuity.amount), instalments_text(annuity)
        yield f"annuity{start}: each year {amount}; paid {paid}"
        if annuity.guaranteed:
            yield f"the annuity is guaranteed for {counted(annuity.guaranteed, 'year')}"
        if isinstance(share := annuity.survivor_share, terms.SurvivorShares):
            yield (
                f"as sole survivor, the first life receives {percent(share.first)} of the annuity "
                f"and the second {percent(share.second)}"
                + f"; a third receives {percent(share.third)}"
                * ("third" in share.model_fields_set)
            )
        elif share != 1:
            yield f"after the first death, the survivor receives {percent(share)} of the annuity"


def disability_texts(product: Product) -> Iterator[str]:
    if not (rules := product.definition.disability):
        return
    for what, place, otherwise in [
        ("incidence", INCIDENCE, "none, so only the claims that are running are valued"),
        ("recovery", RECOVERY, "none"),
        ("mortality of the disabled", OF_THE_DISABLED, "that of the active"),
    ]:
        yield from (f"{what}: {text}" for text in mortality_text(product, place) or [otherwise])
    if rules.starts == "immediately":
        yield "a disablement or a recovery takes effect at once, and no approximation is used"
    else:
        yield "a disablement or a recovery takes effect at the end of the policy year"
        yield f"these and the mortality are {product.definition.basis.rates} rates"
    yield f"premiums are {'waived' if rules.waives_premiums else 'still due'} during a claim"
    if annuity := rules.annuity:
        until = "to the end of the term" if annuity.until == "term" else span_text(annuity.until)
        valued = "if paid yearly" if annuity.valued_as == "annual" else annuity.valued_as
        yield (
            f"annuity during a claim, {until}: each year {amount_text(annuity.amount)}; paid "
            f"{FREQUENCY_NAMES[annuity.frequency]} in {annuity.timing}, valued as {valued}"
        )
    yield "a disabled life has an active one's values, unless their formula reads disabled"


def _lump_sum(benefit: terms.Claim | terms.Maturity) -> str:
    if isinstance(benefit, terms.Death | terms.Maturity) and benefit.pays:
        return in_full(benefit.pays)
    return amount_text(benefit.amount)


def _claim(claim: terms.Claim) -> str:
    paid = [_lump_sum(claim)] if claim.amount else []
    if claim.premium_refund:
        interest = "without" if claim.premium_refund is True else "with"
        by_then = isinstance(claim, terms.Death) and claim.refund_of == "instalments"
        refunded = "the instalments paid by the death" if by_then else "the gross premiums paid"
        paid.append(f"{refunded}, {interest} interest")
    if isinstance(claim, terms.Death) and claim.plus_reserve:
        paid.append("the reserve at the year's end")
    valued = "" if claim.paid == "year-end" else f", valued {APPROXIMATIONS[claim.approximation]}"
    return f"{', plus '.join(paid) or 'nothing'}; paid {_PAID[claim.paid]}{valued}"
