"""Failed checks as the results' messages word them, and read back from those messages.

The messages are the one place where an earlier run's results say which checks failed, for
contracts too and in every release. So the two directions stand side by side here.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from convert_ul.signoff.checks import CHECK, CHECKS, RESERVE, TARIFF_PREMIUM, Check

ACCEPTED_BY = "accepted by "
"""What follows this in a message is the user's own text."""

_AMOUNT = r"([+-]?[\d,]+\.\d+)"
_OF_THE_ENGINE = {
    "payment": rf"of the changes differs from ours by {_AMOUNT}",
    "account": rf"the account misses the reserve by {_AMOUNT}",
}
_OF_A_FIT = [rf"entries miss the reserve by {_AMOUNT}", r"(^|; )it [^;]+: "]
_INSTALMENT = "instalment {} does not fit the premium, which is billed as {}"
_THOUSANDS = pl.Series(
    ["", *(str(each) for each in range(1000)), *(f",{each:03}" for each in range(1000))]
)
_CENTS = pl.Series([f".{each:02}" for each in range(100)])
_MOST_CENTS = 9e18


def complaints(check: Check, failures: pl.DataFrame) -> pl.Series:
    """The message for each of one check's failures."""
    texts = _amounts(failures["difference"], _differs_by(check), signed=True)
    return texts.fill_null(_is_empty(check)) if texts.has_nulls() else texts


def instalment_complaints(failures: pl.DataFrame) -> pl.Series:
    amounts = (pl.lit(_amounts(failures[name])) for name in ("theirs", "ours"))
    return pl.select(pl.format(_INSTALMENT, *amounts)).to_series()


def of_contract(contract_id: str | pl.Expr, message: str | pl.Expr) -> pl.Expr:
    return pl.format("contract '{}': {}", contract_id, message)


def passes(result: Mapping[str, Any]) -> bool:
    """Whether a row of the results lets its run pass.

    An ended row keeps its status, so only its message tells of an old reserve that is left open.
    """
    if result["status"] != "ended":
        return result["status"] in ("ok", "accepted")
    told = result["message"] or ""
    return _differs_by(RESERVE) not in told or ACCEPTED_BY in told


def tells_of_a_failure(message: pl.Expr) -> pl.Expr:
    """Whether a message is as a run words it for a row that differs, or is accepted."""
    patterns = [
        *map(_difference_pattern, CHECKS),
        *map(_is_empty, CHECKS),
        *_OF_THE_ENGINE.values(),
        _INSTALMENT.format(_AMOUNT, _AMOUNT),
        *_OF_A_FIT,
        r"its row on line \d+ (differs|is rejected)",
    ]
    return message.str.contains("|".join(patterns)).fill_null(False)


def failures_in(results: pl.DataFrame) -> pl.DataFrame:
    """The failed checks that these results tell of: `policy_id`, `contract_id`, `check` and
    `difference`. A contract's total has no `policy_id`, and an empty figure no `difference`."""
    ours = pl.col("message").str.replace(rf"(?s)(^|; ){ACCEPTED_BY}.*", "")
    halves = results.select(
        "policy_id",
        "contract_id",
        own=ours.str.replace(r"(?s)(^|; )contract '.*", ""),
        total=ours.str.extract(r"(?s)(?:^|; )contract '(.*)"),
    )
    own = halves.select("policy_id", "contract_id", text="own")
    totals = halves.drop_nulls("total").select(
        pl.lit(None, pl.String).alias("policy_id"), "contract_id", text="total"
    )
    return pl.concat(_read(pl.concat([own, totals.unique()]))).unique(
        ["policy_id", "contract_id", "check"], keep="first", maintain_order=True
    )


def _read(texts: pl.DataFrame) -> Iterator[pl.DataFrame]:
    text = pl.col("text")

    def amount(pattern: str, group: int = 1) -> pl.Expr:
        digits = text.str.extract(pattern, group).str.replace_all(",", "", literal=True)
        return digits.cast(pl.Float64)

    def found(name: str, pattern: str, difference: pl.Expr) -> pl.DataFrame:
        return texts.filter(text.str.contains(pattern)).select(
            "policy_id", "contract_id", check=pl.lit(name, CHECK), difference=difference
        )

    for check in CHECKS:
        pattern = _difference_pattern(check)
        yield found(check.name, pattern, amount(pattern))
        yield found(check.name, rf"\b{_is_empty(check)}", pl.lit(None, pl.Float64))
    for name, pattern in _OF_THE_ENGINE.items():
        yield found(name, pattern, amount(pattern))
    pattern = _INSTALMENT.format(_AMOUNT, _AMOUNT)
    yield found("instalment", pattern, amount(pattern) - amount(pattern, 2))


def _differs_by(check: Check) -> str:
    if check is TARIFF_PREMIUM:
        return "the premium differs from the tariff's by "
    return f"{check.theirs} differs from ours by "


def _difference_pattern(check: Check) -> str:
    return re.escape(_differs_by(check)).replace(r"\ ", " ") + _AMOUNT


def _is_empty(check: Check) -> str:
    return f"{check.theirs} differed in the last run, and is now empty"


def _amounts(amounts: pl.Series, before: str = "", *, signed: bool = False) -> pl.Series:
    """Amounts written as -1,234.50, many times faster than Python formats them one by one."""
    values = amounts.fill_null(0.0).to_numpy()
    whole, cents = np.divmod(
        np.minimum(np.rint(np.abs(values) * 100), _MOST_CENTS).astype(int), 100
    )
    parts = [_CENTS.gather(cents)]
    while len(parts) == 1 or whole.any():
        higher, group = np.divmod(whole, 1000)
        shown = (whole > 0) | (len(parts) == 1)
        parts.append(_THOUSANDS.gather(np.where(higher > 0, 1001 + group, (1 + group) * shown)))
        whole = higher
    sign = pl.Series([before + "+" * signed, before + "-"]).gather((values < 0).astype(np.uint32))
    text = pl.concat_str(pl.lit(part) for part in [sign, *reversed(parts)])
    if amounts.has_nulls():
        text = pl.when(pl.lit(amounts.is_not_null())).then(text)
    return pl.select(text).to_series()
