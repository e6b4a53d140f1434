"""When a tariff's payments fall due, and how it values them. These travel with its flows."""

from dataclasses import dataclass
from typing import NamedTuple

from convert_ul.basis.mortality import Mortality
from convert_ul.basis.timing import CONTINUOUS
from convert_ul.product.cells import Variant
from convert_ul.product.definition import (
    Annuity,
    CauseBenefit,
    Claim,
    ClaimEnd,
    During,
    SurvivorShares,
)

_CLAIMS_A_YEAR = {
    "year-end": 1,
    "half-year-end": 2,
    "quarter-end": 4,
    "month-end": 12,
    "immediately": CONTINUOUS,
}


class Instalments(NamedTuple):
    frequency: int
    arrears: bool
    valued_as: str
    approximation: str

    @property
    def parts(self) -> float:
        """In how many parts the tariff takes a year's amount to be paid."""
        return {"instalments": self.frequency, "annual": 1}.get(self.valued_as, CONTINUOUS)

    @property
    def certain_parts(self) -> float:
        """The parts of a year's amount within a guarantee, where no death makes a part-payment."""
        return self.frequency if self.valued_as in ("complete", "apportionable") else self.parts


class LumpSum(NamedTuple):
    parts: float
    """The parts of a year. The sum is paid at the end of that in which the exit falls."""
    approximation: str


class AnnuityOnExit(NamedTuple):
    instalments: Instalments
    lifelong: bool
    mortality: Mortality


@dataclass(frozen=True, eq=False)
class Conventions:
    method: str
    """The reserve that the account follows."""
    premium: Instalments
    annuity: Instalments | None
    """How the annuity is paid; or else the survival payments, or the disability annuity."""
    guaranteed_years: int
    exits: dict[str, LumpSum | AnnuityOnExit]
    """What each cause that has a benefit pays."""
    reserve_on_death: During | None
    """The years in which death pays the reserve on top."""
    bonus_bears_expenses: bool
    lives: str
    premiums_end_at_first_death: bool
    survivor_shares: tuple[float, ...]
    """Each life's share of the annuity once it has outlived another."""
    disability_annuity: Instalments | None
    claim_until: ClaimEnd
    """When the disability annuity ends."""
    waives_premiums: bool
    moves_immediately: bool
    """Whether a disablement or a recovery takes effect at once, and not at the year's end."""
    prospective: bool
    """Whether the reserve between anniversaries is the prospective one, and not a straight line."""
    pays_on_survival: bool
    """Whether the annuity is really lump sums on anniversaries, due to all who are then alive."""

    @property
    def within_year(self) -> str:
        """The approximation that a prospective reserve takes its survival from."""
        claims = (each for each in self.exits.values() if isinstance(each, LumpSum))
        annuity = self.disability_annuity if self.pays_on_survival else self.annuity
        return (next(claims, None) or annuity or self.premium).approximation

    @classmethod
    def of(cls, variant: Variant) -> "Conventions":
        definition = variant.product.definition
        premiums, benefits = definition.premiums, definition.benefits
        annuity, death = benefits.annuity, benefits.death
        valued_as = "annual" if variant.single_premium else premiums.valued_as
        disability, on_claim = definition.disability, None
        claim = disability.annuity if disability else None
        if claim:
            frequency = variant.annuity_frequency or claim.frequency
            on_claim = Instalments(frequency, claim.timing == "arrears", claim.valued_as, "udd")
        # A survival payment is a yearly annuity in arrears, which most years pay nothing of.
        other = Instalments(1, True, "instalments", "udd") if benefits.survival else on_claim
        return cls(
            method=definition.reserve.method,
            premium=Instalments(variant.frequency, False, valued_as, premiums.approximation),
            annuity=_annuity(annuity, variant.annuity_frequency) if annuity else other,
            guaranteed_years=annuity.guaranteed if annuity else 0,
            exits={name: _exit(variant, name, claim) for name, claim in definition.claims.items()},
            reserve_on_death=death.during if death and death.plus_reserve else None,
            bonus_bears_expenses=definition.bonus.expenses,
            lives=definition.lives,
            premiums_end_at_first_death=premiums.until == "first-death",
            survivor_shares=_survivor_shares(annuity, variant.product.life_count),
            disability_annuity=on_claim,
            claim_until=claim.until if claim else "term",
            waives_premiums=bool(disability and disability.waives_premiums),
            moves_immediately=definition.moves_immediately,
            pays_on_survival=benefits.survival is not None,
            prospective=definition.reserve.between == "prospective",
        )


def _annuity(annuity: Annuity, frequency: int) -> Instalments:
    arrears = annuity.timing == "arrears"
    return Instalments(frequency, arrears, annuity.valued_as, annuity.approximation)


def _exit(variant: Variant, cause: str, claim: Claim) -> LumpSum | AnnuityOnExit:
    if not (isinstance(claim, CauseBenefit) and (annuity := claim.annuity)):
        return LumpSum(_CLAIMS_A_YEAR[claim.paid], claim.approximation)
    arrears, product = annuity.timing == "arrears", variant.product
    return AnnuityOnExit(
        Instalments(annuity.frequency, arrears, annuity.valued_as, annuity.approximation),
        annuity.until == "life",
        product.mortality(product.after_exit(cause), variant.sexes[0]),
    )


def _survivor_shares(annuity: Annuity | None, lives: int) -> tuple[float, ...]:
    share = annuity.survivor_share if annuity else 1.0
    if isinstance(share, SurvivorShares):
        return tuple(share.model_dump().values())[:lives]
    return (share,) * lives
