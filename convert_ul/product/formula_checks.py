"""All that can be wrong with a product's formulas, whatever the policy."""

from collections.abc import Iterator
from functools import partial

from convert_ul.errors import suggestion
from convert_ul.formula.foresight import Flaw, Foresight, ValueCheck
from convert_ul.formula.formulas import BEYOND_LIMITS
from convert_ul.formula.slips import bare
from convert_ul.formula.steps import Use
from convert_ul.formula.syntax import Formula, FormulaError
from convert_ul.formula.value import Value
from convert_ul.product import limits, names
from convert_ul.product.consistency import Conflict
from convert_ul.product.money import percentage_conflicts
from convert_ul.product.product import Product
from convert_ul.product.value_rules import RESERVE
from convert_ul.product.values import LONGEST_TERM


def formula_conflicts(product: Product) -> Iterator[Conflict]:
    named = product.formulas.named
    for name, formula in named.items():
        if name in product.formulas.vocabulary.names:
            yield formula.path, f"would never be read, as '{name}' is one of our names. Rename it"
        elif not name.isidentifier():
            yield formula.path, "needs a name of letters, digits and _ that starts with a letter"
    told = set()
    for formula in [*product.keyed_formulas.values(), *named.values()]:
        try:
            product.formulas.compiled(formula)
        except FormulaError as error:
            if error.root not in told:
                yield (error.formula or formula).path, str(error)
            if error.root == BEYOND_LIMITS:
                return  # every formula further up the chain would say the same
            told.add(error.root)
        else:
            yield from _forbidden(product, formula)
            yield from percentage_conflicts(product, formula)
            for flaw in _flaws(product, formula):
                if flaw.certain and not _class_of(product, formula):
                    yield flaw.formula.path, f"fails whatever the policy: {flaw.cause}"


def failing_branches(product: Product) -> Iterator[Flaw]:
    """The branches of `if` that reject every policy that takes them."""
    for formula in product.keyed_formulas.values():
        # A constant that `by` picks may be wrong only for a class that never takes the branch.
        if not _class_of(product, formula):
            yield from _flaws(product, formula)


def failing_classes(product: Product) -> Iterator[tuple[Flaw, str]]:
    """What rejects every policy of this product's class, and that class in words."""
    for formula in product.keyed_formulas.values():
        if which := _class_of(product, formula):
            yield from ((flaw, which) for flaw in _flaws(product, formula) if flaw.certain)


def _class_of(product: Product, formula: Formula) -> str:
    """The branches of `by` that picked the named formulas which this one reads."""
    used = {"formulas", *(f"formulas.{name}" for name in product.reads(formula).formulas)}
    branches = (f"{name} {label}" for key, name, label in product.picked if key in used)
    return ", ".join(dict.fromkeys(branches))


def at_use(use: Use, complaint: str, advice: str = "") -> Conflict:
    return use.formula.path, str(FormulaError(use.formula.text, complaint, use.offset, advice))


def _forbidden(product: Product, formula: Formula) -> Iterator[Conflict]:
    reads = product.reads(formula)
    for name, use in reads.inside_at.items():
        if name in names.KNOWN_ONLY_NOW:
            yield at_use(use, f"reads '{name}' inside at()", "It is known only as it is now.")
    for (name, _), use in reads.columns.items():
        for ours in names.STALE_IN_THE_FILE:
            if bare(name) == bare(ours):
                advice = f"That would be the cell, which never moves. Write '{ours}'."
                yield at_use(use, f"reads '{name}'", advice)
    known = [RESERVE, *product.definition.bases]
    for (_, word), use in reads.quoted.items():
        if word not in known and (use.formula is formula):
            yield at_use(
                use, f"names the basis '{word}', which is unknown", suggestion(word, known)
            )
    if formula.path[0] == "formulas" or formula.path in names.VALUE_KEYS:
        return
    in_money = formula.path[-1] == "pays"
    for name, use in (reads.names | reads.functions).items():
        if name not in (*names.VALUES, "reserve_on") or (in_money and name in names.READ_BY_PAYS):
            continue
        if in_money:
            advice = (
                "A benefit cannot read a value that depends on it. Give such a floor as a table."
            )
            yield at_use(use, f"reads the value '{name}'", advice)
        else:
            advice = f"{formula.place} is a tariff formula, and the policy's values depend on it."
            yield at_use(use, f"reads the value '{name}'", advice)
    if in_money and "premiums_paid" in reads.names and _death_stops_premiums(product):
        advice = "It is not known after a first death, with premiums.until: first-death."
        yield at_use(reads.names["premiums_paid"], "reads 'premiums_paid'", advice)
    if formula.path == ("loan", "interest") and "paid_up" in reads.names:
        yield at_use(
            reads.names["paid_up"], "reads 'paid_up'", "A loan's rate stays when premiums stop."
        )
    if formula.path[-1] == "interest" and formula.path[0] != "loan":
        for use in reads.quoted.values():
            yield at_use(use, "names a basis", "One basis's interest cannot rest on another's.")
    if formula.path == ("basis", "interest"):
        for name, use in (reads.names | reads.functions).items():
            if name in ("interest", *names.LIFE_FUNCTIONS):
                yield at_use(use, f"reads '{name}'", "basis.interest cannot read what it decides.")


def _death_stops_premiums(product: Product) -> bool:
    definition = product.definition
    return definition.lives == "last-survivor" and definition.premiums.until == "first-death"


def _flaws(product: Product, formula: Formula) -> tuple[Flaw, ...]:
    if formula.path[0] == "formulas":
        return ()  # it can fail only where a key's formula reaches it
    check = partial(limits.within_limits, product, formula.path)
    return Foresight(_checked_call).flaws(formula, product.formulas.compiled(formula), check)


def _checked_call(function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
    if function == "at":
        return limits.anniversary(args[0], LONGEST_TERM)[1]
    given = dict(zip(names.VOCABULARY.functions[function].arguments, args, strict=True)) | keywords
    checks: dict[str, ValueCheck] = {
        "age": lambda age: limits.whole_age(age)[1],
        "years": limits.whole_years,
        "interest": limits.own_interest,
    }
    return Value.of(0.0).after(*(checks[key](given[key]) for key in given if key in checks))
