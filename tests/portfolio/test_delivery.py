"""A delivery read through a mapping gives what the clean file gives, in every command."""

import hashlib
import json
from pathlib import Path

import jsonschema
import openpyxl
import pandas as pd
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

import convert_ul

AS_OF = "--as-of", "2025-12-31"
CLEAN = {
    "policy_id": ["0001", "0002", "0003"],
    "product": ["endowment", "endowment", "term"],
    "sex": ["M", "F", "F"],
    "birth_date": ["1975-03-14", "1968-02-09", "1980-11-05"],
    "issue_date": ["2011-06-01", "2005-01-31", "2015-04-03"],
    "sum_insured": ["50000", "120000.50", "250000"],
    "term": ["20", "25", "20"],
    "frequency": ["12", "4", "1"],
}
TERM = "basis: {interest: 3%, mortality: sult}\nterm: 25\nbenefits: {death: {}}\n"


@pytest.fixture
def delivered(cli):
    pl.DataFrame(CLEAN).write_csv("clean.csv")
    theirs = pl.DataFrame(CLEAN | {"sex": ["1", "2", "2"]})
    theirs.rename({"policy_id": "POLNR", "sex": "GESCHL"}).write_csv("in.csv")
    Path("m.yaml").write_text(
        "policies: {columns: {policy_id: POLNR, sex: {column: GESCHL, values: {1: M, 2: F}}}}\n"
        "accounts: {columns: {policy_id: NR, account_value: {column: CENTS, scale: 0.01}}}\n"
    )
    return "in.csv", "--mapping", "m.yaml", *AS_OF


@pytest.mark.parametrize(
    ("column", "cells", "mapping"),
    [
        ("birth_date", "14031975 09021968 05111980", "columns: {birth_date: {format: '%d%m%Y'}}"),
        ("frequency", "M Q A", "columns: {frequency: {values: {M: 12, Q: 4, A: 1}}}"),
        ("paid_up_date", "9999-12-31 0000-00-00 NULL", "empty: [9999-12-31, 0000-00-00, 'NULL']"),
        ("premium", ". . .", "empty: [.]"),
        ("product", "E E T", "columns: {product: {values: {E: endowment, T: term}}}"),
        ("sex", "m w w", "columns: {sex: {values: {m: M, w: F}}}"),
    ],
)
def test_codes_read_as_the_clean_file_does(delivered, column, cells, mapping):
    pl.DataFrame(CLEAN | {column: cells.split()}).write_csv("in.csv")
    Path("m.yaml").write_text(f"policies: {{{mapping}}}")
    mapped = convert_ul.convert("in.csv", mapping="m.yaml", as_of=AS_OF[1])
    assert mapped.reconciled
    assert_frame_equal(mapped.results, convert_ul.convert("clean.csv", as_of=AS_OF[1]).results)


@pytest.mark.parametrize("command", [["check"], ["run"], ["compare"], ["export", "-o", "out"]])
def test_every_command_takes_the_mapping(cli, delivered, command):
    assert cli(*command, *delivered).status == 0
    assert cli(*command, "in.csv", *AS_OF).status == 2


def test_the_accounts_file_has_its_own_section(cli, delivered):
    ours = convert_ul.convert("clean.csv", as_of=AS_OF[1]).results
    ours.select(NR="policy_id", CENTS=pl.col("account_value") * 100).write_csv("new.csv")
    assert cli("verify", delivered[0], "new.csv", *delivered[1:]).status == 0


@pytest.mark.usefixtures("blank_charts")
def test_the_mapping_is_hashed_and_protected(cli, delivered):
    digest = hashlib.sha256(Path("m.yaml").read_bytes()).hexdigest()
    cli("export", *delivered, "-o", "out")
    inputs = json.loads(Path("out/manifest.json").read_text())["inputs"]
    assert {"kind": "mapping", "file": "m.yaml", "bundled": False, "sha256": digest} in inputs
    cli("run", *delivered, "--report", "r.html")
    assert digest in Path("r.html").read_text(encoding="utf-8")
    Path("m.yaml").rename("m.csv")
    assert cli("run", "in.csv", "--mapping", "m.csv", "-o", "m.csv").status == 2
    assert hashlib.sha256(Path("m.csv").read_bytes()).hexdigest() == digest


def test_a_file_with_no_product_column(cli):
    Path("in.csv").write_text("policy_id,issue_age,sum_insured\n1,35,100000\n")
    Path("own.yaml").write_text(TERM)
    Path("other.yaml").write_text(TERM)
    both = "--products", "own.yaml", "--products", "other.yaml"
    assert cli("run", "in.csv", *both[:2], "-o", "-").frame["product"].item() == "own"
    named = cli("run", "in.csv", *both, "--product", "other", "-o", "-")
    assert named.frame["product"].item() == "other"
    assert "use --product NAME" in cli("run", "in.csv", *both).text
    assert "use --product NAME" in cli("run", "in.csv").text
    assert "product 'owm' is unknown" in cli("run", "in.csv", *both, "--product", "owm").text


def test_a_product_column_is_never_overruled_in_silence(cli, delivered):
    refused = cli("run", "clean.csv", "--product", "term")
    assert refused.status == 2
    assert "this has one" in refused.text
    Path("own.yaml").write_text(TERM)
    Path("in.csv").write_text("policy_id,plan,issue_age,sum_insured\n1,A,35,100\n2,B,35,100\n")
    assert "looks like product" in cli("run", "in.csv", "--products", "own.yaml").text


def test_a_pandas_dataframe_converts_as_a_polars_one():
    pandas, polars = (
        convert_ul.convert(kind(CLEAN), as_of=AS_OF[1]) for kind in (pd.DataFrame, pl.DataFrame)
    )
    assert pandas.reconciled
    assert_frame_equal(pandas.results, polars.results)


@pytest.mark.parametrize("keyword", ["mapping", "product", "form", "open_at", "values"])
def test_keywords_are_type_checked(keyword):
    with pytest.raises(convert_ul.InputError, match=f"{keyword}.* should be"):
        convert_ul.convert(pl.DataFrame(CLEAN), **{keyword: ["x"]})


def test_a_draft_fits_its_schema_and_overwrites_nothing(cli, delivered):
    assert cli("init", "book").status == 0
    assert cli("init", "book", "--from", "clean.csv").status == 0
    draft = yaml.safe_load(Path("book/mapping.yaml").read_text())
    jsonschema.validate(draft, json.loads(Path("book/mapping.schema.json").read_text()))
    checked = cli("check", "clean.csv", "--mapping", "book/mapping.yaml", *AS_OF)
    assert "3 sound" in checked.text
    assert "nobody has checked" in checked.text
    assert "exists already" in cli("init", "book", "--from", "in.csv").text
    assert "need --from" in cli("init", "other", "--sheet", "a").text


def test_fit_takes_a_sheet_for_each_file(cli):
    book = openpyxl.Workbook()
    for title, figure in [("d", lambda age, year: age * (2020 - year)), ("e", lambda *_: 1e5)]:
        rows = [[year, age, figure(age, year)] for year in range(2000, 2005) for age in (60, 61)]
        sheet = book.create_sheet(title)
        for row in [["Year", "Age", "Male"], *rows]:
            sheet.append(row)
    book.save("b.xlsx")
    fit = "fit", "--deaths", "b.xlsx", "--exposures", "b.xlsx", "--sex", "M"
    assert "--sheet" in cli(*fit).text
    rates = cli(*fit, "--sheet", "d", "--sheet", "e", "-o", "-").frame
    assert rates["qx"][0] == pytest.approx(60 * 20 / 1e5, rel=0.01)
