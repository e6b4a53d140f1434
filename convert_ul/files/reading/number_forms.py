"""The ways in which numbers are written, read under either decimal mark."""

import polars as pl

from convert_ul.files.reading.columns import DecimalMark
from convert_ul.wording import YEARS_AND_MONTHS

# Most cells are like this, and need no closer look to tell which mark they use.
SIMPLE_NUMBER = r"^-?[0-9]+(?:[.,](?:[0-9][0-9]?|[0-9]{4,}))?$"

# Only known currencies: other letters may be a scale, as in 100k or 2 TEUR. Cents are one too.
_CURRENCY = (
    r"(?:(?:US|CA|AU|NZ|HK|[ACRS])?[\p{Sc}--¢]|(?i:EUR|USD|GBP|CHF|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON"
    r"|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|BRL|MXN|kr\.?|S?Fr\.|Rs\.?|zł|Kč|Ft))"
)


def _pattern(mark: str, group: str) -> str:
    """The pattern of an unsigned number. Thousands come in threes, or as in India."""
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?: [0-9]{{3}})+)" + (
        r"|[1-9][0-9]?(?:,[0-9][0-9])+,[0-9]{3}" if group == "," else ""
    )
    return f"^(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


def plain_numbers(text: pl.Expr, mark: DecimalMark) -> pl.Expr:
    """The quick reading, which is null wherever `number_readings` has to decide."""
    if mark == "comma":
        text = pl.when(~text.str.contains(".", literal=True)).then(
            text.str.replace(",", ".", literal=True)
        )
    return _finite(text)


def number_readings(text: pl.Series, *, percent: bool = False, age: bool = False) -> pl.DataFrame:
    """Each cell's value under a decimal `point` and a decimal `comma`; null if it has none."""
    signed = (
        pl.col("text")
        .str.replace_all(r"[\s'’]", " ")
        .str.replace_all("[−–—]", "-")
        .str.replace("([0-9]) ?%$" if percent else "^()$", "${1}")
        .str.replace(f"^([-+(]?) ?{_CURRENCY} ?", "${1}")
        .str.replace(f" ?{_CURRENCY}(\\)?)$", "${1}")
        # A dash after the mark stands for no cents, as in 50.000,-
        .str.replace("([0-9][.,])--?$", "${1}00")
        .str.replace(r"^([0-9.,][0-9., ]*[0-9]|[0-9])\+$", "${1}")
        .str.replace(r"^\((.*)\)$|^(.*[0-9])-$", "-${1}${2}")
    )
    cells = (
        text.to_frame("text")
        .select(signed, hundredths=pl.col("text").str.ends_with("%"))
        .select(
            "hundredths",
            negative=pl.col("text").str.starts_with("-"),
            digits=pl.col("text").str.replace("^[+-]", ""),
        )
    )

    def reading(mark: str, group: str) -> pl.Expr:
        digits = pl.col("digits")
        size = _finite(digits.str.replace_many([group, " ", mark], ["", "", "."]))
        if percent:
            size = pl.when("hundredths").then(divided(size, 100)).otherwise(size)
        value = pl.when("negative").then(-size).otherwise(size)
        return pl.when(digits.str.contains(_pattern(mark, group))).then(value)

    readings = cells.select(point=reading(".", ","), comma=reading(",", "."))
    if not age:
        return readings
    years, months = text.str.extract_groups(YEARS_AND_MONTHS).struct.unnest().cast(pl.Float64)
    return readings.select(pl.all().fill_null(years + months / 12))


def divided(numbers: pl.Expr, divisor: float) -> pl.Expr:
    """The quotient to the last bit. Given a constant, polars would multiply by its inverse."""
    return numbers / (numbers * 0 + divisor)


def _finite(text: pl.Expr) -> pl.Expr:
    value = text.cast(pl.Float64, strict=False)
    return pl.when(value.is_finite()).then(value)
