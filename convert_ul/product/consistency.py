"""Keys that are each valid, but that together mean nothing or something we would have to guess."""

from collections.abc import Iterator

from convert_ul.basis.timing import WITH_SURVIVAL
from convert_ul.errors import suggestion
from convert_ul.formula.syntax import Formula
from convert_ul.product.definition import Definition, Expense
from convert_ul.product.names import LIFE_NAMES, LIFE_SUFFIXES
from convert_ul.product.value_rules import RESERVE
from convert_ul.product.values import Place as Place

Conflict = tuple[Place, str]


def conflicts(definition: Definition) -> Iterator[Conflict]:
    yield from _in_expenses(definition)
    yield from _in_further_lives(definition)
    yield from _in_lives(definition)
    yield from _in_causes(definition)
    yield from _in_values(definition)
    yield from _in_broken_years(definition)
    yield from _in_lump_sums(definition)


def _in_broken_years(definition: Definition) -> Iterator[Conflict]:
    if definition.anniversary == "birthday" and not definition.exact_ages:
        yield ("anniversary",), "is birthday, which needs basis.age_rule: completed-months"
    if definition.reserve.between != "prospective":
        return
    benefits, disability = definition.benefits, definition.disability
    sections: dict[Place, object] = {
        ("benefits", "death"): benefits.death,
        ("benefits", "annuity"): benefits.annuity,
        **{("benefits", "causes", name): cause for name, cause in benefits.causes.items()},
        ("disability", "annuity"): disability and disability.annuity,
        ("premiums",): definition.premiums,
    }
    meaningless = "under which reserve.between: prospective has no meaning"
    for place, section in sections.items():
        approximation = getattr(section, "approximation", "udd")
        if approximation not in WITH_SURVIVAL and not definition.moves_immediately:
            yield (
                (*place, "approximation"),
                f"is {approximation}, {meaningless}. Use udd, constant-force or exact",
            )
        if getattr(section, "valued_as", "") == "annual" and getattr(section, "frequency", 1) > 1:
            yield (*place, "valued_as"), f"is annual, {meaningless}. Use instalments or continuous"


def _in_values(definition: Definition) -> Iterator[Conflict]:
    bonus, death = definition.bonus, definition.benefits.death
    if bonus.yearly and not bonus.use:
        yield ("bonus", "yearly"), "needs bonus.use: sum, additions, deposit or cash"
    if bonus.yearly and bonus.use == "deposit" and bonus.deposit_interest is None:
        yield ("bonus", "use"), "is deposit, which needs bonus.deposit_interest"
    if death and death.refund_of == "instalments" and not death.premium_refund:
        yield ("benefits", "death", "refund_of"), "needs premium_refund"


def _in_lump_sums(definition: Definition) -> Iterator[Conflict]:
    benefits, lump_sums = definition.benefits, definition.lump_sums
    for name, benefit in lump_sums.items():
        if benefit.pays and "amount" in benefit.model_fields_set:
            yield ("benefits", name), "takes either amount or pays, not both"
    for name in definition.bonus.paid_on or []:
        if name not in lump_sums:
            yield ("bonus", "paid_on"), f"lists {name}, but there is no benefits.{name}"
    if not benefits.survival:
        return
    place = "benefits", "survival"
    if benefits.annuity:
        yield place, "is not offered with benefits.annuity. Write the two as products of their own"
    if benefits.death and benefits.death.plus_reserve:
        yield place, "is not offered with benefits.death.plus_reserve"
    if definition.lives == "reversionary":
        yield place, "is not offered with lives: reversionary"
    claim = definition.disability.annuity if definition.disability else None
    if claim and (claim.frequency, claim.timing) != (1, "arrears"):
        cause = "needs a disability.annuity that is yearly in arrears, as the account pays the two"
        yield place, f"{cause} together. Or write them as two products"


def _in_further_lives(definition: Definition) -> Iterator[Conflict]:
    basis, others = definition.basis, dict(definition.other_bases.values())
    if RESERVE in definition.bases:
        yield ("bases", RESERVE), "is the name of reserve.basis. Choose another"
    for name, suffix in zip(LIFE_NAMES[1:], LIFE_SUFFIXES[1:], strict=True):
        key = f"mortality{suffix}"
        uses: dict[Place, object] = {
            ("basis", key): basis,
            **{(*place, key): other for place, other in others.items()},
            ("term", f"to_age{suffix}"): definition.term,
        }
        for place, section in uses.items():
            if definition.lives == "single" and getattr(section, str(place[-1]), None) is not None:
                yield place, f"needs a {name} life: set lives"
        for place, other in others.items():
            if other.mortality and getattr(basis, key) and not getattr(other, key):
                yield place, f"needs {key} as well, since the basis has one"


def is_share_of_a_sum(expense: Expense, definition: Definition) -> bool:
    """Return whether an expense's rate is a share of a whole sum, and so must be below 1.

    An annuity's sum is one year's amount, which an expense may well exceed.
    """
    of_the_sum = expense.per == "sum-insured" and not definition.annuity
    return of_the_sum or expense.per == "premium-sum"


def _in_expenses(definition: Definition) -> Iterator[Conflict]:
    benefits = definition.benefits
    pays_annuity = definition.annuity or any(cause.annuity for cause in benefits.causes.values())
    for index, expense in enumerate(definition.expenses):
        if expense.per == "annuity" and not pays_annuity:
            yield ("expenses", index, "per"), "needs an annuity among the benefits"
        if isinstance(expense.rate, Formula):
            continue
        rates = expense.rate if isinstance(expense.rate, list) else [expense.rate]
        if is_share_of_a_sum(expense, definition) and max(rates) >= 1:
            yield (
                ("expenses", index, "rate"),
                f"'{max(rates):g}' would be {max(rates):.0%} of the {expense.per}. "
                "Write the sign % or ‰, or per: policy for a fixed amount",
            )
        if expense.years == "first-year" and not expense.during and any(rates[1:]):
            yield (
                ("expenses", index, "rate"),
                "lists later years, but acquisition is first-year by default. "
                "Add during: premium-term or during: term",
            )


def _in_lives(definition: Definition) -> Iterator[Conflict]:
    lives, benefits = definition.lives, definition.benefits
    annuity, death = benefits.annuity, benefits.death
    has_survivor = lives in ("last-survivor", "reversionary")
    if lives == "reversionary" and (death or benefits.maturity or (annuity and annuity.guaranteed)):
        yield ("benefits",), "of a reversionary policy are an annuity alone, with no guarantee"
    if annuity and "survivor_share" in annuity.model_fields_set and lives != "last-survivor":
        yield ("benefits", "annuity", "survivor_share"), "needs lives: last-survivor"
    if definition.premiums.until == "first-death":
        if lives in ("single", "last-survivor-status"):
            yield ("premiums", "until"), "needs lives: last-survivor"
        if lives == "last-survivor" and death and death.premium_refund:
            yield ("premiums", "until"), "cannot go with a premium refund on the last death"
    if death and death.plus_reserve and has_survivor:
        yield ("benefits", "death", "plus_reserve"), f"is not offered with lives: {lives}"


def _in_causes(definition: Definition) -> Iterator[Conflict]:
    causes, annuity = definition.basis.causes, definition.benefits.annuity
    for name in definition.benefits.causes.keys() - causes.keys():
        hint = f" {suggestion(name, causes)}" if causes else ""
        yield ("benefits", "causes", name), f"is not listed under basis.causes.{hint}"
    if len({claim.premium_refund for claim in definition.claims.values()} - {False}) > 1:
        yield ("benefits", "causes"), "must refund premiums alike: all with interest, or none"
    if "death" in causes:
        yield ("basis", "causes", "death"), "is the basis's own mortality. Choose another name"
    if causes and definition.lives != "single":
        yield ("basis", "causes"), "are offered on a single life only"
    if causes and annuity and annuity.guaranteed:
        yield ("basis", "causes"), "are not offered with a guaranteed annuity"
