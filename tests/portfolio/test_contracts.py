"""Contracts in layers. The old system's totals are sums of the same rows converted one by one."""

import random
from functools import cache
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import convert_ul
from convert_ul.conversion import Options
from convert_ul.files import spill
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio import contracts, pipeline

FIGURES = {
    "legacy_reserve": ("conventional_reserve", "legacy_difference"),
    "legacy_premium": ("premium_in_force", "legacy_premium_difference"),
    "legacy_surrender_value": ("surrender_value", "legacy_surrender_difference"),
    "legacy_paid_up_sum": ("paid_up_sum", "legacy_paid_up_difference"),
    "legacy_death_benefit": ("death_benefit", "legacy_death_difference"),
}
CONTRACT, POLICY = pl.col("contract_id"), pl.col("policy_id")


@cache
def book():
    """Twelve contracts of one to four rows, shuffled, with the totals on layer 0."""
    chance = random.Random(7)
    rows = [
        {
            "policy_id": f"C{number}/{layer}",
            "contract_id": f"C{number}",
            "product": "term" if layer == 2 else "endowment",
            "sex": "F",
            "issue_age": 30 + number + layer,
            "term": 20 - layer,
            "elapsed_months": 100 - 12 * layer,
            "frequency": 1,
            "sum_insured": chance.randrange(5, 90) * 1000.0,
        }
        for number in range(12)
        for layer in range(number % 4 + 1)
    ]
    chance.shuffle(rows)
    frame = pl.DataFrame(rows)
    alone = convert_ul.convert(frame.drop("contract_id")).results
    own = frame.with_columns(alone[ours].alias(theirs) for theirs, (ours, _) in FIGURES.items())
    totals = pl.col(*FIGURES).sum().over(CONTRACT).round(2)
    return own.with_columns(pl.when(POLICY.str.ends_with("/0")).then(totals))


def edited(policy, **cells):
    return book().with_columns(
        pl.when(policy == POLICY).then(value).otherwise(name).alias(name)
        for name, value in cells.items()
    )


def opened(frame):
    return pipeline.open_portfolio(frame, Catalogue(), Options(), ReadOptions())


def statuses(run, contract):
    return run.results.filter(contract == CONTRACT).sort(POLICY)["status"].to_list()


def test_totals_reconcile_and_the_rows_have_no_differences_of_their_own():
    run = convert_ul.convert(book(), contracts=True)
    assert run.reconciled
    assert run.contracts["contract_id"].equals(book()["contract_id"].unique(maintain_order=True))
    assert run.contracts["rows"].sum() == book().height
    for theirs, (ours, difference) in FIGURES.items():
        assert not run.results[difference].count()
        assert run.contracts[difference].count() == 12
        assert run.totals[difference].max() == run.contracts[difference].abs().max() <= 0.005
        assert run.contracts[ours].sum() == pytest.approx(book()[theirs].sum(), abs=0.06)


@pytest.mark.parametrize("theirs", FIGURES)
def test_a_wrong_total_marks_every_layer_and_no_other_row(theirs):
    run = convert_ul.convert(edited("C3/0", **{theirs: pl.col(theirs) + 5}), contracts=True)
    assert statuses(run, "C3") == ["differs"] * 4
    differing = run.results.filter(status="differs")
    assert differing.height == 4
    assert differing["message"].str.contains(f"contract 'C3': {theirs} differs from ours").all()
    found = run.contracts.filter(status="differs")
    assert found[FIGURES[theirs][1]].item() == pytest.approx(5, abs=0.005)


def test_the_tolerance_is_applied_once():
    off = edited("C3/0", legacy_reserve=pl.col("legacy_reserve") + 1.5)
    assert not convert_ul.convert(off, legacy_tolerance=1).reconciled
    assert convert_ul.convert(off, legacy_tolerance=1.6).reconciled


def test_a_rejected_layer_leaves_its_contract_unchecked_and_differing():
    frame = edited("C2/1", issue_age=-1)
    run = convert_ul.convert(frame, contracts=True)
    assert statuses(run, "C2") == ["differs", "rejected", "differs"]
    contract = run.contracts.filter(CONTRACT == "C2").row(0, named=True)
    assert (contract["status"], contract["legacy_difference"]) == ("rejected", None)


def test_a_total_on_an_ended_layer_is_still_checked():
    ended = book().filter(POLICY == "C1/0").with_columns(elapsed_months=pl.lit(240, pl.Int64))
    others = book().with_columns(pl.when(CONTRACT != "C1").then(name) for name in FIGURES)
    frame = pl.concat([others, ended.with_columns(policy_id=pl.lit("C1/9"))])
    assert statuses(convert_ul.convert(frame), "C1") == ["ok", "ok", "ended"]
    run = convert_ul.convert(frame.filter(POLICY != "C1/1"))
    assert statuses(run, "C1") == ["differs", "ended"]


def test_a_repeated_total_is_named():
    frame = book().with_columns(pl.col("legacy_reserve").max().over(CONTRACT))
    table = convert_ul.convert(frame, contracts=True).contracts
    named = table["message"].str.contains("repeated on every row").fill_null(False)
    assert named.to_list() == (table["rows"] > 1).to_list()


def test_a_row_with_no_contract_is_checked_alone():
    frame = edited("C0/0", contract_id=None, legacy_reserve=pl.col("legacy_reserve") - 3)
    run = convert_ul.convert(frame, contracts=True)
    assert run.contracts["status"].to_list() == ["ok"] * 11
    assert run.results["legacy_difference"].drop_nulls().item() == pytest.approx(-3, abs=0.005)
    none = book().with_columns(contract_id=pl.lit(None, pl.String))
    assert convert_ul.convert(none, contracts=True, annual=True).contracts.is_empty()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("size", [4, 11])
def test_batches_and_buckets_change_nothing(monkeypatch, size):
    frame = edited("C3/0", legacy_reserve=1.0).with_columns(
        issue_age=pl.when(POLICY == "C6/2").then(-1).otherwise("issue_age")
    )
    changes = pl.DataFrame(
        {"policy_id": ["C7/1", "C7/1"], "event": ["paid-up"] * 2, "elapsed_months": [120, 132]}
    )
    whole = convert_ul.convert(frame, contracts=True, changes=changes)
    monkeypatch.setattr(spill, "ROWS_IN_A_BUCKET", 7)
    monkeypatch.setattr(spill, "_BYTES_IN_MEMORY", 1)
    monkeypatch.setattr(pipeline, "CONTRACT_BATCH_SIZE", size)
    monkeypatch.setattr(pipeline, "DETAILED_BATCH_SIZE", size + 2)
    split = convert_ul.convert(frame, contracts=True, changes=changes, annual=True)
    assert whole.results.filter(status="differs").height == 6
    for table in ("results", "contracts", "totals"):
        assert_frame_equal(getattr(split, table), getattr(whole, table))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("size", "longest", "moved"), [(1, 9, 0), (7, 9, 0), (5, 9, 3), (2, 3, 0)])
def test_only_scattered_contracts_are_converted_twice(monkeypatch, size, longest, moved):
    neighbours = edited("C3/0", legacy_reserve=1.0).sort(POLICY)
    riders = POLICY.is_in(["C1/1", "C3/3", "C6/1"][:moved])
    frame = pl.concat([neighbours.filter(~riders), neighbours.filter(riders)])
    whole = convert_ul.convert(frame, contracts=True)
    converted, convert = [], pipeline.convert

    def counting(policies, *others, **named):
        converted.append(policies.frame.height)
        return convert(policies, *others, **named)

    monkeypatch.setattr(pipeline, "convert", counting)
    monkeypatch.setattr(pipeline, "CONTRACT_BATCH_SIZE", size)
    monkeypatch.setattr(pipeline, "MOST_NEIGHBOURS", longest)
    monkeypatch.setattr(contracts, "MOST_NEIGHBOURS", longest)
    split = convert_ul.convert(frame, contracts=True)
    # C1, C3 and C6 have nine rows, and the three contracts of four rows have twelve.
    assert sum(converted) == frame.height + (9 if moved else 12 if longest == 3 else 0)
    assert whole.results.filter(status="differs").height == 4
    for table in ("results", "contracts", "totals"):
        assert_frame_equal(getattr(split, table), getattr(whole, table))


@pytest.mark.parametrize("seed", range(20))
def test_a_contract_that_is_cut_is_known_to_be_scattered(monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(contracts, "MOST_NEIGHBOURS", 4)
    runs = [[chance.choice([None, *map(str, range(60))])] * chance.randint(1, 6) for _ in range(30)]
    ids = pl.Series("contract_id", [each for run in runs for each in run])
    frame, found = ids.to_frame(), contracts.Contracts(None, len(ids))
    found.find_scattered(frame.iter_slices(chance.randint(1, 9)))
    batches = list(contracts.between_contracts(frame.iter_slices(chance.randint(1, 9)), 4))
    assert_frame_equal(pl.concat(batches), frame)
    for name, is_scattered in zip(ids, found.are_scattered(ids), strict=True):
        places = [place for place, each in enumerate(ids) if name and each == name]
        assert is_scattered == (bool(places) and places[-1] - places[0] >= min(len(places), 4))
        if name and not is_scattered:
            assert sum(name in each["contract_id"] for each in batches) == 1


def test_one_row_or_one_contract_has_the_status_of_the_whole_run():
    with opened(edited("C3/0", legacy_reserve=1.0)) as portfolio:
        (rows,) = portfolio.records.batches(100)
        for policy, status in [("C3/2", "differs"), ("C2/2", "ok")]:
            batch = portfolio.convert(portfolio.read(rows.filter(policy == POLICY)))
            assert batch.results["status"].item() == status
        batch, contract = portfolio.convert_contract("C3")
        assert batch.results["status"].to_list() == ["differs"] * 4
        assert contract["legacy_difference"] == pytest.approx(1 - contract["conventional_reserve"])
        assert portfolio.convert_contract("C99") is None


def test_the_export_and_the_contracts_file(cli):
    edited("C3/0", legacy_reserve=1.0).write_csv("in.csv")
    assert cli("export", "in.csv", "-o", "out").status == 1
    accounts = pl.read_csv(next(Path("out").glob("accounts*.csv")))
    assert sorted(accounts.filter(status="differs")["policy_id"]) == [f"C3/{n}" for n in range(4)]
    table = cli("run", "in.csv", "--contracts", "-").frame
    assert table.columns[:4] == ["contract_id", "rows", "status", "message"]
    assert table.filter(status="differs")["contract_id"].to_list() == ["C3"]
    book().drop("contract_id").write_csv("plain.csv")
    assert "needs a column contract_id" in cli("run", "plain.csv", "--contracts", "c.csv").text


@pytest.mark.usefixtures("blank_charts")
def test_the_summary_the_report_and_the_verdict_count_contracts(cli):
    book().write_csv("in.csv")
    text = cli("run", "in.csv", "--report", "report.html").text
    assert "Old system's reserve 12 of 12 contracts agree" in text
    assert "12 of 12 contracts agree" in Path("report.html").read_text(encoding="utf-8")
    assert "including 12 whole contracts;" in text
    assert "not checked" not in text.lower()

    edited("C3/0", legacy_reserve=1.0).with_columns(
        pl.when(POLICY != "C0/0").then("contract_id"),
        *(pl.when(CONTRACT != "C2").then(name) for name in FIGURES),
    ).write_csv("in.csv")
    text = cli("run", "in.csv").text
    assert "reserve 10 of 11 (10 contracts and 1 policy) agree" in text
    assert "Contracts by status 10 ok, 1 differs" in text
    assert "of 30 policies, 4 differ; that affects 1 of 11 contracts." in text
    assert "old system: premium (3 policies), reserve (3 policies)," in text


@pytest.mark.parametrize("batch_size", [3, 1000])
def test_a_death_that_leaves_other_layers_in_force_is_told(monkeypatch, batch_size):
    monkeypatch.setattr(pipeline, "CONTRACT_BATCH_SIZE", batch_size)
    events = {
        **{"C3/0": "death", "C3/1": "death", "C3/2": "paid-up"},
        **{"C1/0": "death", "C1/1": "surrender", "C2/2": "surrender", "C4/0": "death"},
    }
    changes = pl.DataFrame(
        [{"policy_id": name, "event": kind, "elapsed_months": 110} for name, kind in events.items()]
    )
    with pytest.warns(UserWarning, match="other layers of its contract in force: 2 policies"):
        found = convert_ul.convert(book(), changes=changes)
    told = found.results.filter(pl.col("message").str.contains("and this one goes on"))
    assert sorted(told["policy_id"]) == ["C3/2", "C3/3"]
    assert set(found.results["status"]) == {"ok"}
