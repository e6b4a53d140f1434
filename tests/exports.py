"""Ways to read an export, and to hold the manual's replays of it against `run`."""

import io
import json
import runpy
from pathlib import Path

import polars as pl
from conftest import ROOT
from polars.testing import assert_frame_equal

from convert_ul.files.reading.records import Records
from convert_ul.handover.layout import SCHEMAS

REPLAY = ROOT / "docs" / "replay.py"
SAMPLES = ROOT / "sample_policies"
BOOKS = {
    "policies": [SAMPLES / "policies.csv"],
    "run-off": [SAMPLES / "run-off.csv", "--as-of", "2025-12-31"],
    "lives": [SAMPLES / "lives-and-causes.csv"],
}
AWKWARD = """policy_id,product,sex,issue_age,sum_insured,term,elapsed_months,frequency,q_multiple
short,endowment,M,40,100000,127 months,101,4,
in its short year,endowment,F,40,100000,127 months,123,,
under a year,term,M,50,80000,5 months,0,,
short annuity,immediate-annuity,F,70,9000,41 months,7,,
last of table,whole-life,M,45,50000,,895,,
in the last year,immediate-annuity,M,65,12000,,665,,
rated,endowment,M,40,100000,127 months,5,4,2.5
"""
BASE = """basis: {interest: 3%, mortality: sult}
benefits: {death: {}, maturity: {}}
premiums: {frequency: 4}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: settlement, rate: 150, per: claim}
loan: {interest: 6%}
"""
BALANCES = "bonus: {deposit_interest: 2%}\n"
WITH_BALANCES = """policy_id,issue_age,sum_insured,term,elapsed_months,group,\
bonus_sum,bonus_deposit,loan,contract_id,paid_up,product
a,40,10000,6,0,staff,,,,C1,,mine
b,40,20000,6,29,public,1500,300,,C1,,mine
c,40,30000,65 months,17,Staff,,,2000,,,mine
d,40,40000,6,36,public,,250.5,30000,,,mine
e,40,50000,6,50,staff,800,,,,true,mine
f,40,60000,6,5,STAFF,,,,,,mine
"""


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def book_on(product):
    return write("book.csv", WITH_BALANCES), "--products", write("mine.yaml", product)


def with_profits(use, base=BASE):
    rule = "0.02 * (sum_insured + bonus_sum)"
    return f"{base}bonus: {{yearly: {rule}, use: {use}, deposit_interest: 2%}}\n"


def table(name, folder="out"):
    return pl.read_csv(Path(folder, name), schema=SCHEMAS[name])


def manifest():
    return json.loads(Path("out/manifest.json").read_text())


def contents(folder="out"):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def printed_by(script, function, folder="out", **reading):
    rows = runpy.run_path(str(script))[function](Path(folder))
    text = "\n".join(",".join(map(str, row)) for row in rows)
    return pl.read_csv(io.StringIO(text), **reading)


def small_batches(monkeypatch):
    batches = Records.batches
    monkeypatch.setattr(Records, "batches", lambda self, size: batches(self, 2))


def assert_replays(cli, *arguments, replay=REPLAY):
    exported = cli("export", *arguments, "-o", "out")
    assert exported.status == cli("run", *arguments, "--ledger", "ledger.parquet").status < 2
    ledger = pl.read_parquet("ledger.parquet")
    replayed = printed_by(replay, "ledger", schema_overrides=ledger.schema)
    assert replayed.columns == ledger.columns and ledger.height
    assert_frame_equal(replayed[:, :5], ledger[:, :5], rel_tol=0, abs_tol=1e-14)
    largest = pl.max_horizontal(pl.col(ledger.columns[5:]).abs()).max().over("policy_id", "year")
    if manifest()["options"]["round_entries"]:
        # Past age 130 some entries reach trillions, where a float holds no cents.
        limit = pl.when(largest < 1e12).then(1e-9).otherwise(1e-14 * largest)
    else:
        survival = (1 - pl.col("q_month")).product().over("policy_id", "year")
        limit = 1e-6 + 1e-14 * pl.min_horizontal(largest, 1e6) / survival
    gap = (replayed[:, 5:] - ledger[:, 5:]).select(pl.max_horizontal(pl.all().abs())).to_series()
    assert ledger.filter(~(pl.lit(gap) <= limit)).is_empty()


def assert_pays(cli, *arguments):
    """The export in `out` gives the payments of the annual file."""
    cli("run", *arguments, "--annual", "annual.parquet")
    annual = pl.read_parquet("annual.parquet")
    script = ROOT / "docs" / "replay_payments.py"
    paid = printed_by(script, "payments", schema_overrides=annual.schema)
    # In cents, a factor applies to the rounded account.
    limit = 0.005001 if "--round-entries" in arguments else 1e-6
    assert_frame_equal(paid, annual.select(paid.columns), rel_tol=0, abs_tol=limit)
