"""A mortality basis in the report's words: its source, its parameters and each adjustment."""

from collections.abc import Callable, Iterator

from convert_ul.basis.mortality import Mortality
from convert_ul.product.consistency import Place
from convert_ul.product.mortality_definition import (
    BUNDLED,
    BySex,
    Improvement,
    RatesDefinition,
    TableFile,
    UltimateFile,
)
from convert_ul.product.product import MOVES, Product, mortality_definitions
from convert_ul.product.values import OLDEST_AGE
from convert_ul.report.phrases import (
    in_full,
    percent,
)
from convert_ul.wording import counted

_LAWS = {
    "makeham": "Makeham's law, μ(x) = {a} + {b} × {c}^x",
    "gompertz": "Gompertz's law, μ(x) = {b} × {c}^x",
    "constant": "a constant force, μ = {mu}",
    "de-moivre": "de Moivre's law, μ(x) = {alpha} / ({omega} − x)",
    "finnish": "the Finnish law, "
    "μ(x) = 1.15 × (0.00048 + 10^(0.055 × (x − 94.5) − 0.02 × max(x − 72, 0)))",
}
_NAMED = {"sult": "the Standard Ultimate Life Table", "ilt": "the Illustrative Life Table"}


def mortality_text(product: Product, place: Place) -> list[str]:
    """A sentence for each sex, or one for both; none where the product has no such mortality."""
    definition = mortality_definitions(product.definition).get(place)
    if definition is None:
        return []

    def described(rates: RatesDefinition, sex: str | None) -> str:
        built = product.mortality(place, sex)
        if place not in MOVES:
            return _rates(rates) + _reach(built)
        end = f". None after age {built.last_age}" * (built.last_age < OLDEST_AGE)
        return _rates(rates.model_copy(update={"last_age": None})) + end

    if not isinstance(definition, BySex):
        return [described(definition, None)]
    return [
        f"{who}: {described(rates, sex)}"
        for who, sex, rates in [("men", "M", definition.male), ("women", "F", definition.female)]
    ]


def _rates(rates: RatesDefinition) -> str:
    return "; ".join([_source(rates), *_adjustments(rates)])


def _source(rates: RatesDefinition) -> str:
    if rates.blend:
        shares = (f"{percent(each.weight)} of [{_rates(each.mortality)}]" for each in rates.blend)
        return f"a blend of q: {' and '.join(shares)}"
    if not rates.law:
        return _file(rates)
    given = rates.model_dump(exclude_unset=True)
    parameters = {name: in_full(value) for name, value in rates if isinstance(value, int | float)}
    law = _LAWS[rates.law].format(**parameters)
    return next(
        (f"{title}: {law}" for name, title in _NAMED.items() if BUNDLED[name] == given), law
    )


def _file(file: TableFile) -> str:
    keys = {"sheet", "block", "column", "age_column", "holds", "select_by", "per"}
    given = file.model_dump(include=keys, exclude_none=True)
    choices = [f"{key.replace('_', ' ')} {value}" for key, value in given.items()]
    choices += [f"rows where {column} is {text}" for column, text in (file.rows or {}).items()]
    if isinstance(file, RatesDefinition):
        if file.years:
            choices.append("by year of birth" if file.years == "birth" else "by calendar year")
        if isinstance(file.ultimate, UltimateFile):
            choices.append(f"ultimate rates from {_file(file.ultimate)}")
        elif file.ultimate:
            choices.append(f"ultimate {file.ultimate}")
        if file.select is False:
            choices.append("ultimate rates only")
    name = f"the table {file.table}" if file.table else "the same file"
    return name + (f" ({', '.join(choices)})" if choices else "")


def _adjustments(rates: RatesDefinition) -> Iterator[str]:
    """A phrase for each adjustment of the rates, in the order in which they apply."""
    if rates.last_age is not None:
        yield f"closed at age {rates.last_age}"
    if rates.radix is not None:
        yield f"radix {in_full(rates.radix)}"
    if rates.round_lx is not None:
        yield f"q taken from l rounded to {counted(rates.round_lx, 'decimal')}"
    if rates.round_q is not None:
        yield f"q rounded to {counted(rates.round_q, 'decimal')}"
    if rates.improvement:
        form = "" if rates.improvement.form == "compound" else ", as q × exp(−rate × years)"
        yield f"q falls {_yearly(rates.improvement, percent)}{form}"
    if rates.trend:
        yield f"the force changes {_yearly(rates.trend, in_full)}"
    if rates.age_shift:
        direction = "forward" if rates.age_shift > 0 else "back"
        yield f"ages set {direction} {counted(abs(rates.age_shift), 'year')}"
    if rates.extra_force:
        yield f"{in_full(rates.extra_force)} added to the force"
    if rates.q_multiple != 1:
        yield f"q multiplied by {in_full(rates.q_multiple)}, up to 1"


def _yearly(change: Improvement, written: Callable[[float], str]) -> str:
    size = _file(change) if change.rate is None else written(change.rate)
    return f"by {size} in each year after {change.base_year}, and the reverse in each year before"


def _reach(built: Mortality) -> str:
    kinds = ["select and ultimate"] * built.select + ["read along the cohort"] * built.generational
    end = "where q = 1" if built.closed else "where the table stops"
    ages = f"Ages {max(built.first_age, 0)} to {built.last_age}, {end}"
    return f". {'; '.join([ages, *kinds])}"
