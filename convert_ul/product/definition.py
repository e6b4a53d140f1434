"""A product file, as pydantic validates it."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from convert_ul.product.mortality_definition import MortalityDefinition
from convert_ul.product.value_rules import (
    RESERVE,
    Bonus,
    ConversionRules,
    Legacy,
    Loan,
    PaidUp,
    ReserveBasis,
    ReserveRules,
    Surrender,
)
from convert_ul.product.values import (
    LARGEST_NUMBER,
    LONGEST_TERM,
    Amount,
    AnyFormula,
    Deferral,
    Frequency,
    InterestByYear,
    MoneyFormula,
    Number,
    Place,
    PremiumTariff,
    PremiumTerm,
    RateByYear,
    RateOrFormula,
    Section,
    Share,
    ShareByYear,
    ShareOrFormula,
    Term,
    ToAge,
    Whole,
    YearCount,
    formulas_in,
    one_of,
)

During = Literal[
    "term", "first-year", "renewal", "premium-term", "after-premiums", "deferral", "after-deferral"
]
ExpenseKind = Literal["acquisition", "collection", "administration", "annuity", "settlement"]
StreamApproximation = Literal["udd", "woolhouse2", "woolhouse3", "exact", "constant-force"]
AgeRule = Literal[
    "last-birthday", "nearest-birthday", "next-birthday", "calendar-year", "completed-months"
]


class Cause(Section):
    """A cause of exit beside ordinary death."""

    mortality: MortalityDefinition | None = None
    """Its rates by age, written like any mortality."""
    rate: ShareByYear | None = None
    """In place of those, one rate or a list by policy year."""
    part_of_mortality: bool = False
    """Whether the mortality already counts these exits, as it does accidental deaths."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rate is None) == (self.mortality is None):
            raise ValueError("needs either mortality or rate")
        return self


class Basis(Section):
    interest: InterestByYear
    """The yearly rate, which may be negative: a number, a list by policy year or a formula."""
    mortality: MortalityDefinition
    """A bundled name, a law, a table or a blend, or one for each sex as `{male: …, female: …}`."""
    mortality2: MortalityDefinition | None = None
    """The second life's, where it differs."""
    mortality3: MortalityDefinition | None = None
    """The third life's, where it differs or there is a `mortality2`."""
    age_rule: AgeRule = "last-birthday"
    """How the age at issue follows from dates. A birthday on 29 February falls on the 28th in other
    years.
    """
    causes: dict[str, Cause] = Field(default_factory=dict)
    """Other causes of exit, by name. One with no benefit is a forfeit, which lowers the premium."""
    rates: Literal["single-cause", "dependent"] = "single-cause"
    """Whether each cause's rate is given as if it acted alone, or allows for the others."""


class Claim(Section):
    """A lump sum on exit."""

    amount: Amount = 1
    """A multiple of the sum insured."""
    paid: Literal["year-end", "half-year-end", "quarter-end", "month-end", "immediately"] = (
        "year-end"
    )
    """When the tariff takes a claim to be paid."""
    approximation: Literal[StreamApproximation, "acceleration"] = "udd"
    """How the tariff values that."""
    during: During = "term"
    """The years that are covered. `renewal` is the premium years after the first."""
    premium_refund: bool | Literal["with-interest"] = False
    """Whether the premiums are refunded too. For a refund alone, set `amount: 0`."""


class Death(Claim):
    pays: MoneyFormula | None = None
    """A formula for the benefit in money, in place of `amount`."""
    plus_reserve: bool = False
    """Whether the tariff's reserve at the year's end is paid on top."""
    refund_of: Literal["year", "instalments"] = "year"
    """Whether a refund has the whole year's premium, or only the instalments due by the death."""


class Maturity(Section):
    amount: RateOrFormula = 1
    """A multiple of the sum insured, as a number or a formula."""
    pays: MoneyFormula | None = None
    """A formula for the benefit in money, in place of `amount`."""


def _whole_keys(entries: object) -> object:
    if not isinstance(entries, dict):
        return entries
    return {int(key) if str(key).isdecimal() else key: value for key, value in entries.items()}


class SurvivalBenefit(Section):
    """Lump sums on anniversaries before the end of the term, as multiples of the sum insured."""

    at: Annotated[
        dict[Annotated[int, Field(ge=1, le=LONGEST_TERM)], RateOrFormula],
        BeforeValidator(_whole_keys),
    ] = Field(default_factory=dict)
    """Multiples of the sum insured by completed policy years, as `{5: 20%, 10: 20%}`."""
    amount: RateOrFormula | None = None
    """In place of those, one multiple or formula for every anniversary before the term's end."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if bool(self.at) == (self.amount is not None):
            raise ValueError("needs either at or amount")
        return self


class SurvivorShares(Section):
    first: Share = 1
    """The share paid while only the first life is alive."""
    second: Share = 1
    third: Share = 1


class PaidInParts(Section):
    timing: Literal["advance", "arrears"] = "advance"
    frequency: Frequency = 1
    """The payments in a year."""
    valued_as: Literal["instalments", "annual", "continuous", "complete", "apportionable"] = (
        "instalments"
    )
    """How the tariff values them. `complete` needs arrears, and `apportionable` advance."""

    @model_validator(mode="after")
    def _timing_fits(self) -> Self:
        needs = {"complete": "arrears", "apportionable": "advance"}.get(self.valued_as)
        if needs and self.timing != needs:
            raise ValueError(f"is valued as {self.valued_as}, which needs timing: {needs}")
        return self


class PaidAnnuity(PaidInParts):
    approximation: StreamApproximation = "udd"


class Annuity(PaidAnnuity):
    amount: Amount = 1
    """The yearly amount, as a multiple of the sum insured."""
    guaranteed: YearCount = 0
    """The years, from the first payment, for which it is paid even after a death."""
    survivor_share: Annotated[
        Annotated[Share, Tag("<number>")] | Annotated[SurvivorShares, Tag("<mapping>")],
        one_of("a share, or {first: 1, second: 0.6}"),
    ] = 1
    """What a `last-survivor` annuity pays after a death: a share, or `{first: 1, second: 0.6,
    third: 0.3}`. Two survivors draw the higher of their shares.
    """


class CauseAnnuity(PaidAnnuity):
    """A level annuity from the end of the policy year of exit."""

    amount: RateOrFormula = 1
    until: Literal["term", "life"] = "term"
    mortality: MortalityDefinition | None = None
    """That of those who draw it. Default: the basis's."""


class CauseBenefit(Claim):
    annuity: CauseAnnuity | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.annuity and self.model_fields_set - {"annuity", "during"}:
            raise ValueError("is either a lump sum or an annuity, not both")
        return self


class Benefits(Section):
    death: Death | None = None
    maturity: Maturity | None = None
    annuity: Annuity | None = None
    causes: dict[str, CauseBenefit] = Field(default_factory=dict)
    survival: SurvivalBenefit | None = None


ClaimEnd = Annotated[
    Annotated[YearCount, Field(ge=1), Tag("<number>")]
    | Annotated[Literal["term"], Tag("<word>")]
    | Annotated[ToAge, Tag("<mapping>")],
    one_of("term, years or {to_age: 65}"),
]


class DisabilityAnnuity(PaidInParts):
    """An annuity that is paid on each of its dates on which the life is disabled."""

    amount: Amount = 1
    """A multiple of the sum insured, which is the yearly amount."""
    until: ClaimEnd = "term"
    """When it ends, counted from issue."""


class Disability(Section):
    """A life that may become disabled, and recover. Each state has its reserve and its account."""

    incidence: MortalityDefinition | None = None
    """The rates of becoming disabled, written like a mortality. With none, only running claims are
    valued.
    """
    recovery: MortalityDefinition | None = None
    """The rates of becoming active again."""
    mortality: MortalityDefinition | None = None
    """That of the disabled, if it is not the basis's."""
    starts: Literal["immediately", "year-end"] = "immediately"
    """When a disablement or a recovery takes effect, as the tariff values it."""
    waives_premiums: bool = False
    """Whether premiums stop while the life is disabled."""
    annuity: DisabilityAnnuity | None = None
    """What is paid while disabled. It has an annuity's `amount`, `timing`, `frequency` and
    `valued_as`, and `until`: `term`, years from issue or `{to_age: 65}`.
    """

    @model_validator(mode="before")
    @classmethod
    def _no_waiting_period(cls, data: object) -> object:
        for key in data if isinstance(data, dict) else ():
            if re.search("wait|defer|eliminat|qualif", str(key)):
                raise ValueError(
                    f"has {key}, but a waiting period is not offered: it needs the time since the "
                    "disablement. Use the rates of the claims that outlast it as the incidence"
                )
        return data


class Billing(Section):
    """What is billed on top of the premium. It lies outside the reserve."""

    fee: RateOrFormula = 0
    frequency_loading: Annotated[dict[Frequency, ShareOrFormula], BeforeValidator(_whole_keys)] = (
        Field(default_factory=dict)
    )
    tax: ShareOrFormula = 0


class Rounding(Section):
    """How the tariff rounds its yearly gross premium: half away from zero."""

    per: Annotated[
        Annotated[Number, Field(gt=0, le=LARGEST_NUMBER), Tag("<number>")]
        | Annotated[Literal["policy"], Tag("<word>")],
        one_of(
            "a sum insured such as 1000, or policy",
            lambda value: "<word>" if isinstance(value, str) else "<number>",
        ),
    ]
    """The sum insured whose premium is rounded, or `policy` for the policy's own premium."""
    decimals: Annotated[Whole, Field(ge=-6, le=10)]


class Premiums(Section):
    term: PremiumTerm | None = None
    """Years, `{to_age: 60}`, `single` or `life`. The default is the deferral if there is one, or
    else `single` for an annuity, or else the whole term.
    """
    frequency: Frequency = 1
    valued_as: Literal["instalments", "annual", "continuous"] = "instalments"
    approximation: StreamApproximation = "udd"
    pattern: Amount = 1
    """Each year's premium as a multiple of the base premium, written like an `amount`. The policy
    file and the results hold the base premium.
    """
    until: Literal["last-death", "first-death"] = "last-death"
    """When the premiums of a `last-survivor` or `reversionary` policy stop."""
    billing: Billing = Field(default_factory=Billing)
    """A `fee`, a `frequency_loading` such as `{12: 4%}`, and a `tax`, all outside the reserve. An
    instalment is `(premium + fee)·(1 + loading)·(1 + tax)/frequency`.
    """
    tariff: PremiumTariff = "equivalence"
    """How the yearly gross premium is found: by `equivalence`, as `given` in the policy file, or by
    a formula.
    """
    rounding: Rounding | None = None
    """`{per: 1000, decimals: 2}` rounds the tariff's premium for each 1,000 insured, half away from
    zero. `per: policy` rounds the policy's own. A premium from a file is never rounded.
    """


class Expense(Section):
    kind: ExpenseKind = "acquisition"
    rate: RateByYear
    """A number, a list by policy year or a formula."""
    per: Literal["sum-insured", "premium-sum", "policy", "premium", "annuity", "claim"] = (
        "sum-insured"
    )
    """The first three are taken at the year's start, the next two with each instalment, and `claim`
    on each lump sum. A `premium-sum` is all the premiums that the contract calls for.
    """
    during: During | None = None
    """The default is `first-year` for acquisition, `premium-term` for collection, and otherwise
    `term`.
    """
    zillmer: bool | None = None
    """Whether a Zillmer reserve counts it. By default it counts only acquisition."""

    @property
    def years(self) -> During:
        defaults: dict[str, During] = {"acquisition": "first-year", "collection": "premium-term"}
        return self.during or defaults.get(self.kind, "term")

    @property
    def zillmerised(self) -> bool:
        return self.kind == "acquisition" if self.zillmer is None else self.zillmer


class FixedMonth(Section):
    month: Annotated[Whole, Field(ge=1, le=12)]
    """A policy year begins with the insurance month that starts in this calendar month."""


Anniversary = Annotated[
    Annotated[Literal["issue", "birthday"], Tag("<word>")]
    | Annotated[FixedMonth, Tag("<mapping>")],
    one_of("issue, birthday or {month: 1}"),
]


def _benefits_or_disability(schema: dict[str, Any]) -> None:
    schema["required"].remove("benefits")
    schema |= {"if": {"required": ["disability"]}, "else": {"required": ["benefits"]}}


class Definition(Section):
    """A convert-ul product."""

    model_config = ConfigDict(json_schema_extra=_benefits_or_disability)

    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)] | None = None
    """The name that policies give, which is the file's stem by default."""
    description: str = ""
    """Any text."""
    basis: Basis
    lives: Literal["single", "joint", "last-survivor", "last-survivor-status", "reversionary"] = (
        "single"
    )
    """All but `single` serve two lives or three. `reversionary` pays the last-named life once the
    others have died.
    """
    anniversary: Anniversary = "issue"
    """When policy years begin. `birthday` and `{month: 1}` make the first one short."""
    term: Term = "life"
    """Years, `life`, `{months: 126}`, `{to_age: 65}`, `{to_birthday: 65}` (the last whole insurance
    month before it), or another life's `{to_age2: 21}` or `{to_age3: 21}`. It ends with the table
    at the latest.
    """
    deferral: Deferral = 0
    """The years before an annuity starts, or `{to_age: 65}`. The term includes them."""
    disability: Disability | None = None
    benefits: Benefits
    premiums: Premiums = Field(default_factory=Premiums)
    expenses: list[Expense] = Field(default_factory=list)
    reserve: ReserveRules = Field(default_factory=ReserveRules)
    surrender: Surrender = Field(default_factory=Surrender)
    conversion: ConversionRules = Field(default_factory=ConversionRules)
    formulas: dict[str, AnyFormula] = Field(default_factory=dict)
    """Named formulas, in any order, for other formulas to use."""
    paid_up: PaidUp = Field(default_factory=PaidUp)
    legacy: Legacy = Field(default_factory=Legacy)
    bonus: Bonus = Field(default_factory=Bonus)
    loan: Loan = Field(default_factory=Loan)
    bases: dict[str, ReserveBasis] = Field(default_factory=dict)
    """Further bases by name, for formulas, each written like `reserve.basis`."""

    @model_validator(mode="before")
    @classmethod
    def _disability_is_a_benefit(cls, data: object) -> object:
        return {"benefits": {}} | data if isinstance(data, dict) and "disability" in data else data

    @field_validator("benefits")
    @classmethod
    def _some_benefit(cls, benefits: Benefits, earlier: ValidationInfo) -> Benefits:
        # A disability that is faulty has its own message, and is absent here.
        if not (any(vars(benefits).values()) or earlier.data.get("disability", True)):
            raise ValueError("needs at least one of death, maturity, survival and annuity")
        return benefits

    @model_validator(mode="after")
    def _place_formulas(self) -> Self:
        for place, formula in formulas_in(self):
            formula.path = place
        return self

    @property
    def annuity(self) -> Annuity | DisabilityAnnuity | None:
        """What says when the account pays an annuity. Two annuities agree in that."""
        return self.benefits.annuity or (self.disability.annuity if self.disability else None)

    @property
    def exact_ages(self) -> bool:
        return self.basis.age_rule == "completed-months"

    @property
    def moves_immediately(self) -> bool:
        """Whether a disablement or a recovery takes effect at once."""
        return self.disability is not None and self.disability.starts == "immediately"

    @property
    def other_bases(self) -> dict[str, tuple[Place, ReserveBasis]]:
        """Each basis beside the premium's by its name, with its place in the file."""
        own = {RESERVE: (("reserve", "basis"), self.reserve.basis)} if self.reserve.basis else {}
        return {**{name: (("bases", name), each) for name, each in self.bases.items()}, **own}

    @property
    def lump_sums(self) -> dict[str, Death | Maturity]:
        """The benefits on death and at maturity that the product has."""
        both = {"death": self.benefits.death, "maturity": self.benefits.maturity}
        return {name: benefit for name, benefit in both.items() if benefit}

    @property
    def pays_money(self) -> bool:
        """Whether a benefit is a formula in money, and so need not be linear in anything."""
        return any(benefit.pays for benefit in self.lump_sums.values())

    @property
    def bonus_paid_on(self) -> list[str] | None:
        """The benefits that pay a bonus sum at face value. None where it follows the sum."""
        if self.bonus.paid_on:
            return list(self.bonus.paid_on)
        return list(self.lump_sums) if self.pays_money or self.benefits.survival else None

    @property
    def claims(self) -> dict[str, Claim]:
        """The benefits on exit, by cause."""
        death = {"death": self.benefits.death} if self.benefits.death else {}
        return {**death, **self.benefits.causes}
