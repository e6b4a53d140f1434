"""The other ways of valuing a policy that are tried. Each edits its row, or its product."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import polars as pl
from pydantic import BaseModel

from convert_ul.causes.suspects import fact
from convert_ul.formula.syntax import Formula
from convert_ul.intake.dates import MONTHS_AHEAD
from convert_ul.intake.facts import column_for
from convert_ul.product.consistency import conflicts
from convert_ul.product.definition import FixedMonth, Rounding
from convert_ul.product.names import LIFE_SUFFIXES
from convert_ul.product.product import Product
from convert_ul.wording import counted

MONTHS_EARLIER = "months earlier"
"""The column by which a way moves a policy back in time."""
_TRIAL_RATE = "rate_of_interest_on_trial"
TRIAL_RATE = column_for(_TRIAL_RATE, "number").name
"""The column from which a product on trial reads its interest."""

_BORN, _IN_MONTHS = pl.col(fact("has birth date")), pl.col(fact("has age in months"))

Change = Callable[[Product], Product]


@dataclass(frozen=True, eq=False)
class Way:
    cause: str
    """What is said of the policies that it fits."""
    cells: dict[str, pl.Expr] = field(default_factory=dict)
    """New cells for a row, by column. One that reads a column which the file lacks is left out."""
    change: Change | None = None
    """What it does to the product."""
    among: pl.Expr = field(default_factory=lambda: pl.lit(True))
    """The rows that it can explain."""
    rivals: int = 5
    """About how many ways are as likely as this one, before any policy is seen."""

    def edits(self, columns: list[str]) -> dict[str, pl.Expr]:
        return {
            name: cell
            for name, cell in self.cells.items()
            if set(cell.meta.root_names()) <= set(columns)
        }


def _setting(key: str, value: object) -> Change:
    """Sets a key of the product file, such as `basis.age_rule`, wherever its section exists."""

    def within(section: BaseModel | None, path: list[str]) -> Any:
        if section is None:
            return None
        inner = within(getattr(section, path[0]), path[1:]) if path[1:] else value
        return section.model_copy(update={path[0]: inner})

    return lambda product: replace(product, definition=within(product.definition, key.split(".")))


def _where_offered(*changes: Change) -> Change:
    """The changes together, for the products whose other keys allow them."""

    def changed(product: Product) -> Product:
        other = reduce(lambda each, change: change(each), changes, product)
        return product if any(conflicts(other.definition)) or any(other.conflicts()) else other

    return changed


def _by_age_rule(rule: str) -> Way:
    """Whole ages by another rule. Moving the birth by years is far quicker than a new product."""
    issue = pl.col("issue_date")

    def age(birth: pl.Expr) -> pl.Expr:
        years = issue.dt.year() - birth.dt.year()
        months = 12 * years + issue.dt.month() - birth.dt.month()
        months -= (issue.dt.day() < birth.dt.day()) & (issue < issue.dt.month_end())
        return years if rule == "calendar-year" else (months + MONTHS_AHEAD[rule]) // 12

    birth = pl.col("birth_date")
    younger = pl.col(fact("issue_age")) - age(birth)
    cells = {
        "issue_age": age(birth).cast(pl.Float64),
        "birth_date": birth.dt.offset_by(pl.format("{}y", younger)),
    }
    for life in LIFE_SUFFIXES[1:]:
        cells[f"issue_age{life}"] = age(pl.col(f"birth_date{life}")).cast(pl.Float64)
        cells[f"birth_date{life}"] = pl.when(pl.lit(False)).then(pl.col(f"birth_date{life}"))
    return Way(f"they fit age_rule: {rule}", cells, among=_BORN & ~_IN_MONTHS)


def _by_kind_of_age(rule: str, anniversary: str | None = None) -> Way:
    """Ages in months in place of whole ones, or the other way round, from the dates."""
    changes, cause = [_setting("basis.age_rule", rule)], f"they fit age_rule: {rule}"
    if anniversary:
        changes.append(_setting("anniversary", anniversary))
        cause += f" with anniversary: {anniversary}"
    no_age: dict[str, pl.Expr] = {"issue_age": pl.when(pl.lit(False)).then(pl.col("issue_age"))}
    among = _BORN & (~_IN_MONTHS if rule == "completed-months" else _IN_MONTHS)
    return Way(cause, no_age, _where_offered(*changes), among)


def _by_key(key: str, value: str | FixedMonth, among: pl.Expr, rivals: int = 5) -> Way:
    written = value if isinstance(value, str) else f"{{month: {value.month}}}"
    change = _where_offered(_setting(key, value))
    return Way(f"they fit {key}: {written}", change=change, among=among, rivals=rivals)


def _of_the_clock() -> Iterator[Way]:
    """Each makes a product of its own, which is slow, so it is tried only where it can bear."""
    dated, short = pl.col(fact("has issue date")), pl.col(fact("has short first period"))
    mid_year, prospective = pl.col(fact("is in mid-year")), pl.col(fact("is prospective")) == 1
    yield from map(_by_kind_of_age, [*MONTHS_AHEAD, "calendar-year", "completed-months"])
    yield _by_kind_of_age("completed-months", "birthday")
    whole = {"issue_age": (pl.col("issue_age") + 0.005).floor()}
    yield Way("they fit the age in whole years", whole, among=_IN_MONTHS & ~_BORN)
    yield _by_key("anniversary", "issue", short)
    yield _by_key("anniversary", "birthday", _IN_MONTHS)
    yield _by_key("anniversary", FixedMonth(month=1), dated)
    for month in range(2, 13):
        yield _by_key("anniversary", FixedMonth(month=month), dated & short, rivals=50)
    yield _by_key("reserve.between", "prospective", mid_year & ~prospective)
    yield _by_key("reserve.between", "straight-line", mid_year & prospective)


def _other_sex(column: str) -> dict[str, pl.Expr]:
    initial = pl.col(column).cast(pl.String).str.strip_chars().str.head(1).str.to_uppercase()
    return {column: initial.replace_strict({"M": "F", "F": "M"}, default=None)}


def _older(years: int) -> dict[str, pl.Expr]:
    return {
        "issue_age": pl.col("issue_age") + years,
        "birth_date": pl.col("birth_date").dt.offset_by(f"{-years}y"),
        "birth_year": pl.col("birth_year") - years,
    }


def _earlier(months: int) -> Way:
    when = f"{counted(abs(months), 'month')} {'earlier' if months > 0 else 'later'}"
    return Way(
        f"the old figures are those of {when}",
        {MONTHS_EARLIER: pl.lit(months, pl.Int64)},
        rivals=5 if months in (1, 12) else 50,
    )


def _rounded(words: str, rule: Rounding) -> Way:
    change = _setting("premiums.rounding", rule)
    units = 1 if rule.per == "policy" else pl.col("sum_insured") / rule.per
    close = pl.col(fact("premium difference")).abs() <= units * 10.0**-rule.decimals
    return Way(f"they fit {words}", change=change, among=close)


_PREMIUM, _INSTALMENT = pl.col("premium"), pl.col("instalment")
_AS_INSTALMENT = "they fit if the premium is an instalment, not the yearly premium"


@cache
def ways() -> list[Way]:
    """Where two fit the same policies, the earlier is named first."""
    per_mille, whole = Rounding(per=1000, decimals=2), Rounding(per="policy", decimals=0)
    yearly = {"premium": _PREMIUM * pl.col(fact("frequency"))}
    billed = {"instalment": _PREMIUM, "premium": pl.when(pl.lit(False)).then(_PREMIUM)}
    unbilled = {"premium": _INSTALMENT, "instalment": pl.when(pl.lit(False)).then(_INSTALMENT)}
    # With both, moving one figure into the other's place would do away with a check.
    one_figure = pl.col(fact("one premium"))
    disabled = pl.col(fact("disabled"))
    return [
        Way("they fit the other sex", _other_sex("sex")),
        Way("they fit the other sex for the second life", _other_sex("sex2")),
        _by_age_rule("nearest-birthday"),
        _by_age_rule("calendar-year"),
        _by_age_rule("last-birthday"),
        Way("they fit an issue age one year higher", _older(+1)),
        Way("they fit an issue age one year lower", _older(-1)),
        _by_age_rule("next-birthday"),
        *_of_the_clock(),
        Way("they fit a life that is disabled", {"disabled": pl.lit("yes")}, among=disabled == 0),
        Way("they fit a life that is active", {"disabled": pl.lit("no")}, among=disabled == 1),
        Way(_AS_INSTALMENT, yearly),
        Way(_AS_INSTALMENT, billed, among=one_figure),
        Way("they fit if the instalment is the yearly premium", unbilled, among=one_figure),
        *map(_earlier, dict.fromkeys([12, 24, 36, *range(1, 36), *range(-1, -13, -1)])),
        _rounded("premium rates rounded to 2 decimals per 1,000", per_mille),
        _rounded("premiums rounded to whole units", whole),
    ]


@dataclass(frozen=True, eq=False)
class InterestKey:
    """A key that holds a rate of interest. Its other values are too many to try them all."""

    key: str
    words: str
    change: Change

    @classmethod
    def at(cls, key: str, words: str) -> "InterestKey":
        # As a formula that reads a column, one product serves every rate on trial.
        return cls(key, words, _setting(key, Formula.parse(_TRIAL_RATE, tuple(key.split(".")))))

    def of(self, product: Product) -> float | None:
        """The product's own rate, if it has the key and one rate for all years."""
        rate: object = product.definition
        for name in self.key.split("."):
            rate = getattr(rate, name, None)
        return rate if isinstance(rate, float) else None

    def probe(self, rate: pl.Expr) -> Way:
        return Way("", {TRIAL_RATE: rate}, self.change, pl.col(fact(self.key)).is_not_null())

    def way(self, rate: float, own: float) -> Way:
        cause = f"they fit {100 * rate:.10g}% {self.words} in place of {100 * own:.10g}%"
        among = pl.col(fact(self.key)).eq_missing(own)
        return Way(cause, {TRIAL_RATE: pl.lit(rate)}, self.change, among, rivals=100)


INTERESTS = [
    InterestKey.at("basis.interest", "interest"),
    InterestKey.at("reserve.basis.interest", "interest on the reserve's basis"),
]
