"""What singles a group out from the rest of the book: facts that all of its policies share."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from convert_ul.causes.chance import RISK
from convert_ul.causes.suspects import fact
from convert_ul.files.reading.columns import kept

_MOST_VALUES = 3
_MOST_TRAITS = 3
_MOST_KEPT = 0.8
"""A trait must rule out a fifth of the policies that the traits before it leave."""
_LONGEST_VALUE = 40

_OURS = {
    "product": pl.col("product").cast(pl.String),
    "issue_date": pl.col("issue_date").dt.truncate("1mo"),
    "sex": pl.col("sex").cast(pl.String).str.strip_chars().str.head(1).str.to_uppercase(),
    "paid_up": pl.col(fact("paid_up")),
    "disabled": pl.col(fact("disabled")) == 1,
    "issue_age": pl.col(fact("issue_age")),
    "birth_date": pl.col("birth_date").dt.truncate("1mo"),
    **{name: pl.col(fact(name)) for name in ("term", "frequency", "elapsed_months")},
    **{name: pl.col(name) for name in ("sum_insured", "q_multiple", "age_shift", "extra_force")},
    **{name: pl.col(name) for name in ("premium_term", "deferral", "annuity_frequency", "alive")},
    **{name: pl.col(name) for name in ("bonus_sum", "bonus_deposit", "loan")},
}
_OF_THE_FILE = ("text:", "number:", "the date ", kept(""))
"""How the columns begin that formulas read, and those that nothing reads."""
_SPANS = {"issue_date": "issued", "birth_date": "born"}
_WORDS: dict[str, dict[Any, str]] = {
    "sex": {"M": "men", "F": "women"},
    "paid_up": {True: "paid-up", False: "not paid-up"},
    "disabled": {True: "disabled", False: "active"},
}


def traits_of(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The columns that may single a group out, in the order in which they are told."""
    ours = {
        name: column
        for name, column in _OURS.items()
        if set(column.meta.root_names()) <= set(rows.columns)
    }
    if "issue_date" in ours:
        del ours["elapsed_months"]
    theirs = [
        name
        for name in rows.columns
        if name.startswith(_OF_THE_FILE) and not name.endswith(":unread")
    ]
    return rows.select(*keys, *(column.alias(name) for name, column in ours.items()), *theirs)


@dataclass(frozen=True)
class _Trait:
    column: str
    values: tuple[Any, ...]
    is_span: bool = False
    """Whether the values are the least and the greatest, and not all that there are."""

    @property
    def holds(self) -> pl.Expr:
        column = pl.col(self.column)
        if self.is_span:
            return column.is_between(min(self.values), max(self.values)).fill_null(False)
        return pl.any_horizontal(column.eq_missing(pl.lit(each)) for each in self.values)

    def chance(self, share: float, witnesses: int) -> float:
        """That so many policies, drawn at random, have values that so few others have."""
        free = witnesses - len(self.values)
        return math.comb(witnesses, len(self.values) - 1) * share**free if free > 1 else 1.0

    def words(self) -> tuple[bool, str]:
        """Whether the phrase follows "are" and not "have", and the phrase."""
        name, values = self.column, self.values
        if name == "product":
            return True, " or ".join(values)
        if name in _WORDS and len(values) == 1 and values[0] in _WORDS[name]:
            return True, _WORDS[name][values[0]]
        shown = [_shown(each, by_month=name in _SPANS) for each in values]
        told = "from {} to {}".format(*shown) if self.is_span else " or ".join(shown)
        if name in _SPANS and None not in values:
            return True, f"{_SPANS[name]} {told if self.is_span else f'in {told}'}"
        for prefix in _OF_THE_FILE:
            name = name.removeprefix(prefix)
        return False, f"no {name}" if values == (None,) else f"{name} {told}"


class Profiles:
    """The values that the policies of each group have, gathered a piece at a time."""

    def __init__(self) -> None:
        self._values: dict[tuple[int, str], set[Any]] = {}
        self._spans: dict[tuple[int, str], list[Any]] = {}

    def add(self, traits: pl.DataFrame) -> None:
        """Each row has its `group`, beside any of the columns."""
        for (group,), rows in traits.partition_by("group", as_dict=True, include_key=False).items():
            for column in rows:
                values = self._values.setdefault((group, column.name), set())
                # The first rows nearly always show that there are too many.
                for part in (column.head(100), column):
                    if len(values) <= _MOST_VALUES:
                        values.update(part.unique().head(_MOST_VALUES + 1))
                if column.dtype.is_numeric() or column.dtype == pl.Date:
                    ends = [None] if column.null_count() else [column.min(), column.max()]
                    self._spans.setdefault((group, column.name), []).extend(ends)

    def singling_out(self, group: int, witnesses: int, background: pl.DataFrame) -> str:
        """As in "all are KAP, issued from 1994-07 to 1999-06"; empty if nothing stands out.

        `witnesses` counts the group's contracts, since the rows of one have much in common.
        """
        traits = list(self._traits(group, background.columns))
        chosen: list[_Trait] = []
        risk = RISK / max(len(traits), 1)
        while traits and len(chosen) < _MOST_TRAITS and background.height:
            counts = background.select(
                each.holds.sum().alias(str(place)) for place, each in enumerate(traits)
            ).row(0)
            shares = [(count + 1) / (background.height + 1) for count in counts]
            telling = [
                (share, place)
                for place, (share, each) in enumerate(zip(shares, traits, strict=True))
                if share < _MOST_KEPT and each.chance(share, witnesses) < risk
            ]
            if not telling:
                break
            best = traits[min(telling)[1]]
            chosen.append(best)
            traits = [each for each in traits if each.column != best.column]
            background = background.filter(best.holds)
        return _sentence(sorted(chosen, key=lambda each: background.columns.index(each.column)))

    def _traits(self, group: int, columns: Iterable[str]) -> Iterator[_Trait]:
        for name in columns:
            values, ends = self._values.get((group, name)), self._spans.get((group, name), [None])
            if values and len(values) <= _MOST_VALUES:
                yield _Trait(name, tuple(sorted(values, key=lambda each: (each is None, each))))
            if None not in ends and min(ends) < max(ends):
                yield _Trait(name, (min(ends), max(ends)), is_span=True)


def _sentence(traits: list[_Trait]) -> str:
    phrases = [each.words() for each in traits]
    are = ", ".join(phrase for follows_are, phrase in phrases if follows_are)
    have = " and ".join(phrase for follows_are, phrase in phrases if not follows_are)
    if are:
        return f"all are {are}" + f", with {have}" * bool(have)
    return have and f"all have {have}"


def _shown(value: Any, *, by_month: bool) -> str:
    if value is None:
        return "empty"
    if by_month:
        return f"{value:%Y-%m}"
    if isinstance(value, float):
        return f"{value:,.12g}"
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
