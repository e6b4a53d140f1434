"""Seeded books of policies on the bundled products.

python benchmarks/book.py 1000000 book.csv [KIND], where KIND is one of `Kind`
python benchmarks/book.py book.csv other.csv VARIATION, which is one of `VARIATIONS`
"""

import sys
import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

import convert_ul

AS_OF = date(2025, 12, 31)

Kind = Literal["mixed", "endowments", "unshared"]

# Each product's share of the book, its issue ages, and its terms (None: the product's own).
_PRODUCTS: dict[str, tuple[float, range, list[int] | None]] = {
    "endowment": (0.34, range(18, 61), [10, 12, 15, 18, 20, 25, 30, 35]),
    "term": (0.20, range(20, 61), [10, 15, 20, 25, 30]),
    "whole-life": (0.12, range(18, 66), None),
    "savings-with-refund": (0.08, range(18, 56), [12, 15, 20, 25, 30]),
    "deferred-annuity": (0.10, range(20, 56), None),
    "immediate-annuity": (0.06, range(55, 76), None),
    "continuous-endowment": (0.05, range(18, 51), None),
    "pure-endowment": (0.05, range(25, 66), [5, 10, 12, 15]),
}
_SINGLE_PREMIUM = ["immediate-annuity", "pure-endowment"]
_ANNUITIES = ["immediate-annuity", "deferred-annuity"]
_UNDERWRITTEN = ["endowment", "term", "whole-life", "continuous-endowment"]
_RATED_SHARE = 0.04
_AT_ONCE = 500_000


def write_book(path: Path, size: int, kind: Kind = "mixed", seed: int = 2009) -> None:
    with path.open("wb") as file:
        for index, part in enumerate(_parts(size, kind, np.random.default_rng(seed))):
            part.write_csv(file, include_header=index == 0)


def write_variation(book: Path, path: Path, variation: str) -> None:
    kinds = {"q_multiple": pl.Float64, "birth_date": pl.Date, "issue_date": pl.Date}
    VARIATIONS[variation](pl.read_csv(book, schema_overrides=kinds)).write_csv(path)


def _with_profits(policies: pl.DataFrame) -> pl.DataFrame:
    """Every policy holds a bonus and a loan. The old reserve is without them, so it is left out."""
    reserve = pl.col("legacy_reserve").clip(lower_bound=0)
    balances = {"bonus_sum": (0.15 * reserve).round(2), "loan": (0.3 * reserve).round(2)}
    return policies.with_columns(**balances).drop("legacy_reserve")


def _with_claims(policies: pl.DataFrame) -> pl.DataFrame:
    """One life in 25 is disabled. The old figures are without that cover, so they are left out."""
    disabled = pl.int_range(pl.len()) % 25 == 0
    return policies.with_columns(disabled=disabled).drop("premium", "legacy_reserve")


def _unpriced(policies: pl.DataFrame) -> pl.DataFrame:
    """Without the old figures, which hold for the bundled products only."""
    return policies.drop("premium", "legacy_reserve")


def _coded(policies: pl.DataFrame) -> pl.DataFrame:
    """As an old system might deliver it."""
    modes = {1: "A", 2: "S", 4: "Q", 12: "M"}
    return policies.select(
        "term",
        "q_multiple",
        "premium",
        "legacy_reserve",
        POLNR="policy_id",
        TARIFF="product",
        SEX=pl.col("sex").replace_strict({"M": 1, "F": 2}),
        DOB=pl.col("birth_date").dt.to_string("%d%m%Y"),
        START=pl.col("issue_date").dt.to_string("%d%m%Y"),
        SUM_CENTS=100 * pl.col("sum_insured"),
        MODE=pl.col("frequency").replace_strict(modes, default="NULL"),
    )


def _some_differ(policies: pl.DataFrame) -> pl.DataFrame:
    """One policy in a hundred has the wrong sex, and another an old reserve that is 40 too high."""
    place, sex = pl.int_range(pl.len()) % 100, pl.col("sex")
    return policies.with_columns(
        sex=pl.when(place == 0).then(sex.replace({"M": "F", "F": "M"})).otherwise(sex),
        legacy_reserve=(pl.col("legacy_reserve") + 40 * (place == 1)).round(2),
    )


def _all_differ(policies: pl.DataFrame) -> pl.DataFrame:
    """Every policy fails two checks, for no reason that could be found."""
    return policies.with_columns(legacy_reserve=1234.5, legacy_premium=99.5)


def _layered(policies: pl.DataFrame) -> pl.DataFrame:
    """Neighbours form contracts of one, two and three rows, with the old reserve on the first."""
    place = pl.int_range(pl.len())
    first = place - (place % 6).replace_strict(range(6), [0, 0, 1, 0, 1, 2])
    total = pl.col("legacy_reserve").sum().over("contract_id").round(2)
    layers = policies.with_columns(contract_id=pl.format("C{}", first))
    return layers.with_columns(legacy_reserve=pl.when(place == first).then(total))


def _scattered(policies: pl.DataFrame) -> pl.DataFrame:
    """The same contracts, with their rows anywhere in the file."""
    return _layered(policies).sample(fraction=1, shuffle=True, seed=2009)


def _tenfold(policies: pl.DataFrame) -> pl.DataFrame:
    """Ten copies under other ids. No batch gains by it, since each values its cells anew."""
    ids = pl.col("policy_id")
    return pl.concat(policies.with_columns(ids.str.replace("P0", f"P{copy}")) for copy in range(10))


VARIATIONS = {
    "with-profits": _with_profits,
    "claims": _with_claims,
    "unpriced": _unpriced,
    "coded": _coded,
    "some-differ": _some_differ,
    "all-differ": _all_differ,
    "layered": _layered,
    "scattered": _scattered,
    "tenfold": _tenfold,
}


def _parts(size: int, kind: Kind, random: np.random.Generator) -> Iterator[pl.DataFrame]:
    for first in range(0, size, _AT_ONCE):
        policies = _policies(first, min(_AT_ONCE, size - first), kind, random)
        # The old system's figures are the tariff's, rounded to cents as it would hold them.
        with warnings.catch_warnings(action="ignore"):
            tariff = convert_ul.convert(policies, as_of=AS_OF).results
        policies = policies.with_columns(premium=tariff["gross_premium"].round(2))
        with warnings.catch_warnings(action="ignore"):
            held = convert_ul.convert(policies, as_of=AS_OF).results
        yield policies.with_columns(legacy_reserve=held["conventional_reserve"].round(2))


def _policies(first: int, size: int, kind: Kind, random: np.random.Generator) -> pl.DataFrame:
    names = ["endowment"] if kind == "endowments" else list(_PRODUCTS)
    shares = np.array([_PRODUCTS[name][0] for name in names])
    product = random.choice(names, size, p=shares / shares.sum())
    age, term = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
    for name in names:
        chosen, (_, ages, terms) = product == name, _PRODUCTS[name]
        age[chosen] = random.choice(ages, chosen.sum())
        term[chosen] = random.choice(terms or [0], chosen.sum())

    years_open = np.where(product == "continuous-endowment", 65 - age, np.minimum(35, 95 - age))
    years_open = np.where(term > 0, term, years_open)
    issue = np.datetime64(AS_OF) - (random.random(size) * (365 * years_open - 2)).astype(int)
    birth = issue - (365.25 * age + random.integers(2, 363, size)).astype(int)

    is_annuity = np.isin(product, _ANNUITIES)
    sums = random.lognormal(np.where(is_annuity, 9.0, 10.8), 0.7).round(-2).clip(1_000, 2_000_000)
    frequency = random.choice([1, 2, 4, 12], size, p=[0.25, 0.05, 0.1, 0.6])
    rated = (random.random(size) < _RATED_SHARE) & np.isin(product, _UNDERWRITTEN)
    multiple = np.where(rated, random.choice([1.25, 1.5, 2.0, 3.0], size), np.nan)
    if kind == "unshared":
        multiple = 1 + (first + np.arange(1, size + 1)) * 1e-6
    frame = pl.DataFrame(
        {
            "policy_id": np.arange(first, first + size),
            "product": product,
            "sex": random.choice(["M", "F"], size),
            "birth_date": birth,
            "issue_date": issue,
            "sum_insured": sums.astype(int),
            "term": term,
            "frequency": np.where(np.isin(product, _SINGLE_PREMIUM), 0, frequency),
            "q_multiple": multiple,
        },
        nan_to_null=True,
    )
    return frame.with_columns(
        pl.format("P{}", pl.col("policy_id").cast(pl.String).str.zfill(8)).alias("policy_id"),
        pl.col("term", "frequency").replace(0, None),
    )


if __name__ == "__main__":
    if sys.argv[1].isdecimal():
        write_book(Path(sys.argv[2]), int(sys.argv[1]), *sys.argv[3:])
    else:
        write_variation(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
