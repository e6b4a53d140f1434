"""A product: its definition, with the mortality that it names built and ready."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis import improvement, laws, mortality
from convert_ul.basis.mortality import Mortality
from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.caching import cached_property
from convert_ul.errors import InputError
from convert_ul.formula.formulas import Formulas
from convert_ul.formula.steps import Reads
from convert_ul.formula.syntax import Formula
from convert_ul.product.consistency import Conflict, Place
from convert_ul.product.definition import Definition, SurvivorShares
from convert_ul.product.mortality_definition import (
    BUNDLED,
    BySex,
    Improvement,
    MortalityDefinition,
    RatesDefinition,
)
from convert_ul.product.names import OFFER_KEYS, ON_THE_RESERVE_BASIS, VOCABULARY
from convert_ul.product.value_rules import RESERVE
from convert_ul.product.values import OLDEST_AGE, formulas_in

_LAST_AGE_OF_A_LAW = 120
_NO_END = 2 * OLDEST_AGE

MAIN: Place = ("basis", "mortality")
SECOND: Place = ("basis", "mortality2")
THIRD: Place = ("basis", "mortality3")
_BY_LIFE = (MAIN, SECOND, THIRD)
INCIDENCE: Place = ("disability", "incidence")
RECOVERY: Place = ("disability", "recovery")
OF_THE_DISABLED: Place = ("disability", "mortality")
MOVES = (INCIDENCE, RECOVERY)


class TableReader(Protocol):
    def rates(self, definition: RatesDefinition) -> RateTable | YearTable: ...

    def scale(self, definition: Improvement) -> YearTable: ...


@dataclass(frozen=True, eq=False)
class Product:
    name: str
    origin: str
    """Where it came from, as the summary shows it."""
    definition: Definition
    bases: dict[Place, dict[str | None, Mortality]]
    """Each mortality by its place in the file, and then by sex: None where it serves both."""
    files: tuple[Path, ...] = ()
    formulas: Formulas = field(default_factory=lambda: Formulas({}, VOCABULARY))
    picked: tuple[tuple[str, str, str], ...] = ()
    """The key, the name and the branch's label of each `by` that led here."""
    charges_in_per_cent: tuple[tuple[str, str], ...] = ()
    """The keys of fixed charges that are written as percentages, each with what is written."""
    third_life: bool = False
    """Whether this is the product as it serves the policies that have a third life."""

    def reads(self, *values: object) -> Reads:
        """What the formulas read that are, or are within, these parts of the definition."""
        return self.formulas.reads(*(formula for _, formula in formulas_in(list(values))))

    @cached_property
    def keyed_formulas(self) -> dict[Place, Formula]:
        """The formulas that stand for a key, as against the named ones."""
        return {
            place: each for place, each in formulas_in(self.definition) if place[0] != "formulas"
        }

    def mortality(self, place: Place, sex: str | None) -> Mortality:
        by_sex = self.bases[place]
        return by_sex[None] if None in by_sex else by_sex[sex]

    def place_of(self, life: int, basis: str | None = None) -> Place:
        """Where a life's mortality stands, on a named basis or else on the premium's."""
        places = [_BY_LIFE[life], MAIN]
        if other := self.definition.other_bases.get(basis or ""):
            places = [*((*other[0], each[-1]) for each in places), *places]
        return next(place for place in places if place in self.bases)

    @property
    def basis_names(self) -> list[str]:
        """The names of the bases that differ from the premium's."""
        return list(self.definition.other_bases)

    @property
    def has_reserve_basis(self) -> bool:
        return self.definition.reserve.basis is not None

    @property
    def has_disability(self) -> bool:
        return self.definition.disability is not None

    def offers_on_reserve_basis(self) -> Iterator[tuple[str, list[str]]]:
        """The keys whose formulas take a customer's values off `basis`, and the names that do."""
        for place, formula in self.keyed_formulas.items():
            if self.has_reserve_basis and place in OFFER_KEYS:
                read = self.reads(formula).names
                if moved := [name for name in ON_THE_RESERVE_BASIS if name in read]:
                    yield formula.place, moved

    def interest(self, basis: str | None = None) -> float | list[float] | Formula:
        """The interest of a named basis, or else of the premium's."""
        other = self.definition.other_bases.get(basis or "")
        if other and other[1].interest is not None:
            return other[1].interest
        return self.definition.basis.interest

    @cached_property
    def bases_reserved_on(self) -> list[str]:
        """The names that its formulas give to `reserve_on`."""
        return [word for parameter, word in self.all_reads.quoted if parameter == "name"]

    @cached_property
    def cell_reads(self) -> Reads:
        """What the formulas read that shape the flows, and so the rate cell."""
        definition = self.definition
        shaping = [definition.basis, definition.benefits, definition.expenses, definition.reserve]
        return self.reads(
            shaping, definition.bases, definition.disability, definition.premiums.pattern
        )

    @cached_property
    def all_reads(self) -> Reads:
        return self.reads(self.keyed_formulas)

    def needs_sex(self, life: int) -> bool:
        return any(None not in by_sex for by_sex in self._bases_of(life))

    def needs_birth_year(self, life: int) -> bool:
        return any(each.generational for by_sex in self._bases_of(life) for each in by_sex.values())

    @property
    def life_count(self) -> int:
        return 1 if self.definition.lives == "single" else 2 + self.third_life

    @cached_property
    def on_three_lives(self) -> "Product":
        return replace(self, third_life=True)

    def against_third_life(self) -> str:
        """What would have to be guessed for a third life; empty if nothing."""
        annuity = self.definition.benefits.annuity
        seconds = [place for place in self.bases if place[-1] == SECOND[-1]]
        lacking = [place for place in seconds if (*place[:-1], THIRD[-1]) not in self.bases]
        if THIRD not in self.bases and lacking:
            return "the product has mortality2 and no mortality3"
        shares = annuity.survivor_share if annuity else None
        if isinstance(shares, SurvivorShares) and "third" not in shares.model_fields_set:
            return "the product's survivor_share has no third"
        return ""

    @property
    def follows_law(self) -> bool:
        """Whether every rate of exit comes from a law, which says how it runs within the year."""
        lives = range(len(_BY_LIFE))
        valued_on = [None, RESERVE, *self.bases_reserved_on]
        places = [self.place_of(life, basis) for life in lives for basis in valued_on]
        places += [place for place in (*MOVES, OF_THE_DISABLED) if place in self.bases]
        for name, cause in self.definition.basis.causes.items():
            if not cause.part_of_mortality:
                places.append(("basis", "causes", name, "mortality"))
        return all(place in self.bases and self._has_law(place) for place in places)

    def conflicts(self) -> Iterator[Conflict]:
        """The places where the definition asks for something that its mortality cannot give."""
        definition, benefits = self.definition, self.definition.benefits
        uses: list[tuple[Place, object, bool]] = [
            (("premiums",), definition.premiums, self.follows_law),
            (("benefits", "death"), benefits.death, self.follows_law),
            (("benefits", "annuity"), benefits.annuity, self.follows_law),
        ]
        for name, benefit in benefits.causes.items():
            place = ("benefits", "causes", name)
            uses.append((place, benefit, self.follows_law))
            uses.append(
                ((*place, "annuity"), benefit.annuity, self._has_law(self.after_exit(name)))
            )
            own = self.after_exit(name)
            if own != MAIN and any(each.select for each in self.bases[own].values()):
                yield (
                    own,
                    "has select rates, which would have to count from the exit. Set select: false",
                )
        yield from self._disability_conflicts()
        for own, by_sex in self.bases.items() if definition.exact_ages else ():
            rule = "which basis.age_rule: completed-months does not offer"
            if any(each.select for each in by_sex.values()):
                yield own, f"has select rates, {rule}. Set select: false"
            if any(each.generational for each in by_sex.values()):
                yield own, f"improves with the years, {rule}"
        # With moves that take effect immediately, nothing is approximated.
        for where, section, has_law in [] if definition.moves_immediately else uses:
            if getattr(section, "approximation", None) == "exact" and not has_law:
                yield (*where, "approximation"), "needs a mortality law, and a table has none"

    def _disability_conflicts(self) -> Iterator[Conflict]:
        definition, place = self.definition, ("disability",)
        if not (disability := definition.disability):
            return
        annuity, claim = definition.benefits.annuity, disability.annuity
        if definition.lives != "single":
            yield place, f"is offered on a single life only, and not with lives: {definition.lives}"
        if definition.basis.causes:
            yield place, "is not offered with basis.causes. Leave one of the two out"
        if annuity and annuity.guaranteed:
            yield place, "is not offered with benefits.annuity.guaranteed"
        if (
            annuity
            and claim
            and (annuity.frequency, annuity.timing) != (claim.frequency, claim.timing)
        ):
            yield (
                (*place, "annuity"),
                "needs the frequency and timing of benefits.annuity, as the account pays the two "
                "together. Or write them as two products, on two rows of one contract_id",
            )
        if definition.moves_immediately and definition.basis.rates == "dependent":
            yield ("basis", "rates"), "is dependent, which needs disability.starts: year-end"
        for own in (*MOVES, OF_THE_DISABLED):
            if any(each.select for each in self.bases.get(own, {}).values()):
                yield own, "has select rates, which disability does not offer. Set select: false"
        for key, formula in self.keyed_formulas.items():
            if key[-1] in ("interest", "pattern") and "disabled" in self.reads(formula).names:
                yield key, "reads 'disabled', but must be the same in both states of disability"

    def after_exit(self, cause: str) -> Place:
        """The place of the mortality of those who draw a cause's annuity."""
        own = ("benefits", "causes", cause, "annuity", "mortality")
        return own if own in self.bases else MAIN

    def _has_law(self, place: Place) -> bool:
        return all(each.curve for each in self.bases[place].values())

    def _bases_of(self, life: int) -> list[dict[str | None, Mortality]]:
        if life:
            names = [None, *self.definition.other_bases]
            return [self.bases[self.place_of(life, name)] for name in names]
        others = SECOND[-1], THIRD[-1]
        return [by_sex for place, by_sex in self.bases.items() if place[-1] not in others]


def mortality_definitions(definition: Definition) -> dict[Place, MortalityDefinition]:
    basis = definition.basis
    found = {MAIN: basis.mortality, SECOND: basis.mortality2, THIRD: basis.mortality3}
    for place, other in definition.other_bases.values():
        found |= {(*place, key): getattr(other, str(key)) for _, key in _BY_LIFE}
    for name, cause in basis.causes.items():
        found["basis", "causes", name, "mortality"] = cause.mortality
    for name, benefit in definition.benefits.causes.items():
        own = benefit.annuity.mortality if benefit.annuity else None
        found["benefits", "causes", name, "annuity", "mortality"] = own
    if disability := definition.disability:
        found |= {INCIDENCE: disability.incidence, RECOVERY: disability.recovery}
        found[OF_THE_DISABLED] = disability.mortality
    return {place: each for place, each in found.items() if each}


def build_by_sex(
    definition: MortalityDefinition, read: TableReader, *, of_a_move: bool = False
) -> dict[str | None, Mortality]:
    built = _build_move if of_a_move else build
    if isinstance(definition, BySex):
        return {"M": built(definition.male, read), "F": built(definition.female, read)}
    return {None: built(definition, read)}


def _build_move(rates: RatesDefinition, read: TableReader) -> Mortality:
    """Rates of disablement or recovery. They do not close with q = 1, and are 0 past their end."""
    built = build(rates.model_copy(update={"last_age": _NO_END if rates.law else None}), read)
    last_age = built.last_age if rates.law else built.last_age - built.closed
    if rates.law and rates.omega is None:
        last_age = OLDEST_AGE
    if rates.last_age is not None:
        last_age = min(last_age, rates.last_age - rates.age_shift)

    def q(at: mortality.Exposure) -> Floats:
        return np.where(at.age > last_age, 0.0, built.q(at))

    return replace(built, q=q, last_age=last_age, closed=False, lives=None, open_ended=False)


def build(rates: RatesDefinition, read: TableReader) -> Mortality:
    """Apply a definition's keys in their fixed order."""
    built = _unadjusted(rates, read)
    if rates.radix is not None:
        lives = None if built.lives is None else built.lives * (rates.radix / built.lives[0])
        built = replace(built, radix=rates.radix, lives=lives)
    if rates.round_lx is not None:
        if built.select or built.generational or np.isnan(mortality.survivors(built)).any():
            raise InputError("round_lx needs a table with one rate at every age")
        radix_age = rates.first_age if rates.law else built.first_age
        built = mortality.with_rounded_lives(built, rates.round_lx, radix_age)
    if rates.round_q is not None:
        built = mortality.with_rounded_rates(built, rates.round_q)
    form = rates.improvement.form if rates.improvement else "compound"
    for change, apply in [
        (rates.improvement, improvement.FORMS[form]),
        (rates.trend, improvement.trended),
    ]:
        if change:
            flat = YearTable("", 0, None, np.full((1, 1), change.rate or 0.0))
            built = apply(built, read.scale(change) if change.table else flat, change.base_year)
    built = mortality.shifted(built, rates.age_shift)
    return mortality.rated(built, rates.extra_force, rates.q_multiple)


def _unadjusted(rates: RatesDefinition, read: TableReader) -> Mortality:
    if rates.law:
        return _from_law(rates)
    if rates.blend:
        base = mortality.blended(
            [(part.weight, build(part.mortality, read)) for part in rates.blend]
        )
    elif isinstance(table := read.rates(rates), YearTable):
        base = improvement.from_year_table(table)
    else:
        base = mortality.from_table(table)
    if rates.last_age is None:
        return base
    highest = base.last_age + (not base.closed)
    if not base.first_age <= rates.last_age <= highest:
        raise InputError(
            f"last_age {rates.last_age} is outside {base.source}, "
            f"which allows {base.first_age} to {highest}"
        )
    return mortality.closed_at(base, rates.last_age)


def _from_law(rates: RatesDefinition) -> Mortality:
    law: laws.Law
    last_age = _LAST_AGE_OF_A_LAW if rates.last_age is None else rates.last_age
    if rates.law == "finnish":
        law = laws.Finnish()
    elif rates.omega is not None:
        law = laws.DeMoivre(rates.omega, rates.alpha)
        last_age = min(last_age, math.ceil(rates.omega) - 1)
    else:
        law = laws.Makeham(rates.a or rates.mu or 0.0, rates.b or 0.0, rates.c or 1.0)
    if last_age < rates.first_age:
        raise InputError(f"last_age {last_age} is below the first age, {rates.first_age}")
    # A law has rates below age 0 too, so a setback need not cost it the children.
    first_age = rates.first_age or min(rates.age_shift, 0)
    return mortality.from_law(_name_of_law(rates), law, first_age, last_age)


def _name_of_law(rates: RatesDefinition) -> str:
    given = rates.model_dump(exclude_unset=True)
    return next((name for name, keys in BUNDLED.items() if keys == given), f"the {rates.law} law")
