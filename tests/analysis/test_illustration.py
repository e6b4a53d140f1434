"""`illustrate`, against a published example and against a plain month-by-month roll."""

import numpy as np
import polars as pl
import pytest
from conftest import ROOT
from reference import (
    LOADINGS,
    SUM,
    assert_chains,
    assert_close,
    assert_rows_add_up,
    bundled_policies,
    life,
    policy_frame,
    rows_of,
    tariff,
    write_products,
)

from convert_ul import InputError, illustrate
from convert_ul.analysis.illustration import book, pool

ENTRIES = ["premium", "withdrawal", "charges", "cost_of_insurance", "growth", "guarantee"]
IMMORTAL = {"law": "constant", "mu": 0}
BUMPY = [0.1, 0.1, -0.25, -0.4, -0.6, -0.5, 0.2]
TERM = tariff(term=20, death={}, premiums={"frequency": 12}, expenses=LOADINGS)


@pytest.fixture
def illustrated(tmp_path):
    def run(product, returns, *policies, **options):
        frame = policy_frame({"product": "tariff"} | each for each in policies)
        products = write_products(tmp_path, {"tariff": product})
        return illustrate(frame, returns, products=products, **options)

    return run


def test_a_guaranteed_withdrawal_benefit(illustrated):
    product = tariff(0.0, IMMORTAL, term=20, annuity={"timing": "arrears"})
    result = illustrated(product, BUMPY, {"issue_age": 40, "sum_insured": 5000})
    years = result.years
    assert_close(years["closing"][:7], [105_000, 110_500, 77_875, 41_725, 11_690, 845, 0])
    assert_close(years["guarantee"], [0] * 6 + [3_986] + [5_000] * 13)
    assert_close(result.guarantee_value, 68_986)


def plain_roll(age, term, start, returns, *, death, maturity, annuity, arrears, interest=0.035):
    """A single premium and no expenses, with a row for each month from `start`."""
    v, r, years = 1 / (1 + interest), (1 + interest) ** (1 / 12), life("finnish", age)[:term]
    reserves = [maturity]
    for year in reversed(years):
        paid = annuity * (v * year.p if arrears else 1)
        reserves.insert(0, paid + v * (1 - year.p) * death + v * year.p * reserves[0])
    account, worth, alive, rows = reserves[0], 1.0, 1.0, []
    for month in range(12 * term):
        p, shown = years[month // 12].p, month >= start
        c = p ** (-1 / 12) - 1
        level = sum((r * (1 + c)) ** -m for m in range(1, 13))
        charge = (v * (1 - p) * death - c * death * level) / (r * level)
        first = annuity * (month % 12 == 0 and not arrears)
        last = annuity * (month % 12 == 11 and arrears)
        account -= first
        if not shown:
            account = (account - charge - c * (death / r - account)) * r - last
            continue
        cost = c * max(0, death / r - max(0, account))
        early = max(0, charge + cost - account)
        invested = account - charge - cost + early
        growth = invested * (
            (1 + returns[min((month - start) // 12, len(returns) - 1)]) ** (1 / 12) - 1
        )
        late = max(0, last + maturity * (month == 12 * term - 1) - invested - growth)
        account, alive = invested + growth - last + late, alive / (1 + c)
        value, worth = worth * (early + late / (r * (1 + c))), worth / (r * (1 + c))
        rows.append(((month - start) // 12, -cost, growth, early + late, value, account, alive))
    names = ["cost_of_insurance", "growth", "guarantee", "guarantee_value", "closing", "survival"]
    months = pl.DataFrame(rows, ["year", *names], orient="row", infer_schema_length=None)
    by_year = months.group_by("year", maintain_order=True)
    return by_year.agg(pl.col(names[:4]).sum(), pl.col(names[4:]).last()).drop("year")


@pytest.mark.parametrize("returns", [BUMPY, [0.01], [0.09, 0.02]])
@pytest.mark.parametrize(
    ("death", "maturity", "annuity", "arrears"),
    [(1, 1, 0, False), (1, 0, 0, False), (0, 1, 0, False), (0, 0, 1, False), (0, 0, 1, True)],
)
def test_against_a_plain_roll(illustrated, returns, death, maturity, annuity, arrears):
    timing = {"timing": "arrears" if arrears else "advance"}
    offered = [("death", {}, death), ("maturity", {}, maturity), ("annuity", timing, annuity)]
    benefits = {name: keys for name, keys, has in offered if has}
    cases = [(60, 15, 12), (45, 25, 31), (70, 9, 59), (50, 6, 65)]
    policies = [{"issue_age": x, "term": n, "elapsed_months": m} for x, n, m in cases]
    years = illustrated(tariff(premiums={"term": "single"}, **benefits), returns, *policies).years
    amounts = {"death": death * SUM, "maturity": maturity * SUM, "annuity": annuity * SUM}
    for number, case in enumerate(cases, 1):
        ours = rows_of(years, number)
        for column in plain_roll(*case, returns, arrears=arrears, **amounts):
            assert_close(ours[column.name], column, (case, column.name))
        assert_close(ours["death_benefit"], np.maximum(ours["closing"], death * SUM))


@pytest.mark.parametrize("open_at", ["account", "reserve"])
@pytest.mark.parametrize("lives", ["single", "joint"])
def test_the_tariffs_own_interest_gives_back_the_reserves(illustrated, convert, lives, open_at):
    """Twice the maturity sum is paid on death, so no floor binds once the account is positive."""
    keys = {"term": {"months": 127}, "death": {"amount": 2}, "maturity": {}, "lives": lives}
    product = tariff(premiums={"frequency": 4}, expenses=LOADINGS, **keys)
    ages = {"issue_age": 40, "issue_age2": 50 * (lives == "joint")}
    policies = [ages | {"elapsed_months": months} for months in (24, 29, 35)]
    result = illustrated(product, 0.035, *policies, open_at=open_at)
    converted = convert(product, *policies, annual=True)
    anniversaries = rows_of(result.years, 1)
    assert_close(anniversaries["closing"], rows_of(converted.annual, 1)["closing_reserve"])
    assert_close(anniversaries["conventional_reserve"], anniversaries["closing"])
    assert_close(result.years["guarantee"], 0)
    last = result.years.group_by("policy_id").last()
    assert_close(last["closing"], SUM + 150)
    if open_at == "reserve":
        assert_close(result.policies["opening"], converted.results["conventional_reserve"])
    a_year_on = convert(product, ages | {"elapsed_months": 41}).results
    assert_close(
        rows_of(result.years, 2)["conventional_reserve"][0], a_year_on["conventional_reserve"]
    )


def test_an_empty_account_costs_the_value_of_the_annuity(illustrated, convert):
    product, policy = tariff(annuity={}), {"issue_age": 65, "elapsed_months": 12}
    years = illustrated(product, -1 + 1e-15, policy).years
    reserve = convert(product, policy).results["conventional_reserve"]
    assert_close(years["guarantee_value"].sum(), reserve - SUM)
    assert years["survival"][-1] == 0


def test_the_tariffs_own_deficit_is_carried(illustrated):
    costs = [{"kind": "acquisition", "rate": 0.06}]
    product = tariff(0.035, IMMORTAL, term=40, maturity={}, expenses=costs)
    years = illustrated(product, 0.035, {"issue_age": 20}).years
    assert years["closing"][0] < -1000
    assert_close(years["guarantee"], 0)
    assert_close(years["closing"], years["conventional_reserve"])


@pytest.mark.filterwarnings("ignore:the returns take the place", "ignore:for ")
def test_every_bundled_product_adds_up_however_the_book_is_split(monkeypatch):
    policies = bundled_policies(ROOT / "configs")
    arguments = {"products": ROOT / "configs", "as_of": "2025-12-31"}
    whole = illustrate(policies, [0.06, -0.2, 0.03], **arguments)
    assert whole.years["policy_id"].n_unique() == (whole.policies["status"] == "ok").sum() > 20
    assert_rows_add_up(whole.years, ["opening", *ENTRIES], "closing")
    for number in whole.years["policy_id"].unique():
        assert_chains(rows_of(whole.years, number), "opening", "closing")
    assert whole.years["guarantee"].min() >= 0
    assert_close(
        whole.totals["closing"],
        whole.years.drop("policy_id").group_by("year").sum().sort("year")["closing"],
    )
    for module, limit in [(pool, "_POOL"), (book, "_KEPT_YEARS"), (book, "_ROWS_AT_ONCE")]:
        monkeypatch.setattr(module, limit, 300)
    split = illustrate(policies, [0.06, -0.2, 0.03], **arguments).years
    assert split["policy_id"].equals(whole.years["policy_id"])
    assert_close(split.drop("policy_id").to_numpy(), whole.years.drop("policy_id").to_numpy())


def test_a_bonus_sum_is_guaranteed_and_the_rest_is_named(illustrated):
    extras = {"bonus": {"yearly": "0.02 * sum_insured", "use": "sum"}, "loan": {"interest": 0.05}}
    policy = {"issue_age": 40, "elapsed_months": 60, "bonus_sum": 7000, "loan": 500}
    with pytest.warns(UserWarning) as warnings:
        result = illustrated(tariff(term=20, death={}, maturity={}) | extras, 0.0, policy)
    assert_close(result.years["closing"][-1], SUM + 7000)
    told = " ".join(str(each.message) for each in warnings)
    assert "none is declared for tariff" in told
    assert "left out for 1 policy" in told


@pytest.fixture
def command(cli, tmp_path):
    write_products(tmp_path, {"tariff": TERM})
    (tmp_path / "book.csv").write_text(
        "policy_id,product,sum_insured,issue_age,elapsed_months\n"
        "A,tariff,1000,40,30\nB,tariff,1000,40,240\nC,tariff,1000,,0\n"
    )
    return lambda *more: cli("illustrate", "book.csv", "--products", "tariff.yaml", *more)


def test_every_row_is_accounted_for(command, tmp_path):
    done = command("--returns", "2%", "-o", "-", "--plot", "chart.svg")
    assert done.status == 1
    assert "1; 1 ended, 1 rejected" in done.text
    assert "line 4, policy 'C': needs issue_age" in done.text
    assert done.frame.columns == [
        *["policy_id", "year", "return", "opening", *ENTRIES, "closing", "death_benefit"],
        *["conventional_reserve", "survival", "guarantee_value"],
    ]
    assert done.frame["year"].to_list() == [*range(1, 19)]
    assert f"guarantees cost {done.frame['guarantee_value'].sum():,.2f}" in done.text
    assert "conventional reserve" in (tmp_path / "chart.svg").read_text()


@pytest.mark.parametrize(
    ("policy", "status", "text"),
    [
        ("A", 0, "Opening account"),
        ("B", 0, "B is ended"),
        ("C", 1, "C is rejected"),
        ("a", 2, "'A'?"),
    ],
)
def test_one_policy(command, policy, status, text):
    done = command("--returns", "-0.02", "--policy", policy, "-o", "years.xlsx", "--plot", "a.svg")
    assert (done.status, text in done.text) == (status, True)


@pytest.mark.parametrize(
    "text",
    ["year,return\n2,-0.025\n1,1.5%\n", "Year;Return\r\n1;1,5%\r\n2;-2,5 %\r\n"],
)
def test_returns_from_a_file(command, tmp_path, text):
    (tmp_path / "returns.csv").write_text(text, newline="")
    assert_close(
        command("--returns", "returns.csv", "-o", "-").frame["return"], [0.015] + [-0.025] * 17
    )
    assert command("--returns", "returns.csv", "-o", "returns.csv").status == 2


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,5%\n3,5%", "year 2 is missing"),
        ("2026,5%", "year 1 is missing"),
        ("0,5%", "line 2: year 0 should be a whole number from 1"),
        ("1,5%\n1,6%", "line 3: year 1 is given twice"),
        ("1,-100%", "line 2: return '-100%' should be above -100%"),
        ("1,5", "line 2: return '5' would be 500%"),
        ("1,good", "line 2: return 'good' is not a number"),
        ("1,", "line 2: return is empty"),
        ("", "has 0 rows"),
    ],
)
def test_bad_returns_files(command, tmp_path, rows, cause):
    (tmp_path / "returns.csv").write_text(f"year,return\n{rows}\n")
    done = command("--returns", "returns.csv")
    assert done.status == 2
    assert cause in done.text


@pytest.mark.parametrize("returns", ["-100%", "4", "4,5%", "none.csv", [], [0.1, -1], np.nan, None])
def test_bad_returns(illustrated, returns):
    with pytest.raises(InputError, match="returns"):
        illustrated(TERM, returns, {"issue_age": 40})


def test_a_contract_is_not_mistaken_for_an_unknown_policy(cli):
    book = "policy_id,contract_id,product,sex,issue_age,sum_insured\nA1,A,endowment,M,40,1000\n"
    finished = cli("illustrate", "-", "--returns", "3%", "--policy", "A", stdin=book)
    assert finished.status == 2
    assert "'A' is a contract" in finished.text and "such as 'A1'" in finished.text


@pytest.mark.parametrize(
    ("product", "told"),
    [
        ("widows-annuity", "What they cost for a survivor is left out"),
        ("double-indemnity", "the mean benefit over all causes of exit"),
    ],
)
def test_what_an_illustration_leaves_out_is_told(product, told):
    policies = bundled_policies(ROOT / "configs").filter(product=product)
    with pytest.warns(UserWarning, match=f"for {product}, .*{told}"):
        illustrate(policies, 0.04, as_of="2025-12-31")
