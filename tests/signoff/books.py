"""A product whose figures can be worked out in the head, and books of it."""

import warnings
from pathlib import Path

import polars as pl

import convert_ul

SAVINGS = """\
name: savings
basis: {interest: 0%, mortality: {law: makeham, a: 1.0e-15, b: 1.0e-18, c: 1.01}}
term: 10
benefits: {death: {}, maturity: {}}
"""
"""With no interest and no deaths, 1,000 costs 100 a year, and its reserve is the premiums paid."""


def product(extra=""):
    Path("savings.yaml").write_text(SAVINGS + extra, encoding="utf-8")
    return "savings.yaml"


def book(*rows):
    """Each row is an id, the old reserve, and any other cells. Our reserve is 400 by default."""
    usual = {"issue_age": 30, "sum_insured": 1000.0, "elapsed_months": 48}
    return pl.DataFrame(
        [
            {"policy_id": name, "legacy_reserve": None if old is None else float(old)}
            | usual
            | dict(*cells)
            for name, old, *cells in rows
        ],
        infer_schema_length=None,
    )


def run(frame, extra="", **options):
    with warnings.catch_warnings(action="ignore"):
        return convert_ul.convert(frame, products=product(extra), **options)


def of(contract, **cells):
    return {"contract_id": contract, **cells}


def signed(differences, **cells):
    return differences.with_columns(
        reason=pl.lit("known"), approved_by=pl.lit("the actuary"), **cells
    )


def statuses(found):
    return found.results["status"].to_list()


def listed(found, *columns):
    rounded = found.differences.with_columns(pl.col(pl.Float64).round(4))
    return rounded.select(columns or ["policy_id", "contract_id", "check", "difference"]).rows()


def bridge(found):
    steps = found.summary["bridge"]
    return {each["step"]: round(each["amount"], 4) for each in steps if round(each["amount"], 4)}
