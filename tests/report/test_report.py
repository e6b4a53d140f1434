"""The HTML report and the charts, read back as a browser would parse them."""

import hashlib
import re
import subprocess
import sys
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import yaml
from conftest import ROOT

import convert_ul
from convert_ul.analysis.monthly_rates import model_rates
from convert_ul.analysis.run_off import RunOff
from convert_ul.analysis.specimens import Specimens
from convert_ul.conversion import Options
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.products.product_file import read_tariff
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.report.charts.plots import plot_comparison
from convert_ul.report.page import report as html
from convert_ul.report.page.classes import tariff_basis

SAMPLES = ROOT / "sample_policies"
HEADER = "policy_id,product,issue_age,sum_insured,elapsed_months"
# With no interest and no deaths, the reserve is the premiums paid: a tenth of the sum each year.
SAVINGS = {
    "basis": {"interest": 0, "mortality": {"law": "constant", "mu": 0}},
    "term": 10,
    "benefits": {"maturity": {}},
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.rows, self.words = [], [], [], []
        self._in_cell = False
        self.source = Path(path).read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"

    def handle_data(self, data):
        self.words.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data


@pytest.fixture
def report(cli):
    def made(*lines, products=None, options=(), status=0):
        Path("configs").mkdir(exist_ok=True)
        for index, (name, product) in enumerate((products or {"savings": SAVINGS}).items()):
            Path(f"configs/{index}.yaml").write_text(yaml.safe_dump(product | {"name": name}))
        Path("book.csv").write_text("\n".join(lines), encoding="utf-8")
        assert cli("run", "book.csv", "--report", "report.html", *options).status == status
        return Page("report.html")

    return made


@pytest.fixture
def book(tmp_path):
    """Opens policies, given as (sum insured, elapsed months), on one product."""

    def opened(*policies, product=SAVINGS, changes=None, **options):
        (file := tmp_path / "tariff.yaml").write_text(yaml.safe_dump(product))
        rows = [(str(index), "tariff", 40, *each) for index, each in enumerate(policies)]
        frame = pl.DataFrame(rows, HEADER.split(","), orient="row")
        events = changes and pl.DataFrame(changes)
        return open_portfolio(frame, Catalogue([file]), Options(**options), ReadOptions(), events)

    return opened


def watched(portfolio, size=1000):
    run_off, specimens = RunOff(), Specimens(portfolio)
    portfolio.watch = run_off.watch
    for batch in portfolio.batches(size=size):
        specimens.add(batch)
    return run_off.by_product(portfolio.totals), specimens


def test_totals_differences_rejections_and_hashes(report):
    Path("changes.csv").write_text("policy_id,event,elapsed_months\nnobody,paid-up,40")
    page = report(
        f"{HEADER},legacy_reserve",
        "A,savings,40,1000,24,200",
        "B,savings,40,5000,36,1490",
        "C,savings,40,700,120,",
        "D,savings,forty,300,0,",
        "E,savings,fifty,400,0,",
        options=["--changes", "changes.csv"],
        status=1,
    )
    assert "NOT RECONCILED: of 5 policies, 1 differs and 2 are rejected; 1 change not" in page.text
    for row in [
        ["Rows read", "5", "7,400.00", "600.00", "1,700.00", "1,700.00"],
        ["Rows read", "5", "1,690.00"],
        ["rejected", "2", "700.00", "–", "–", "–"],
        ["rejected", "2", "not checked"],
        ["savings", "Account against reserve", "0.000000", "0 of 2"],
        ["savings", "Old system's reserve", "10.00", "1 of 2"],
        ["savings", "B", "1,500.00", "0.000000", "-10.00"],
        ["All products", "2", "0", "2", "0"],
        ["Rejected", "2"],
    ]:
        assert row in page.rows
    assert "Policy D: book.csv, line 5: issue_age 'forty'" in page.text
    assert "the change of 'nobody' is not applied" in page.text
    assert "Old system's premium not checked" in page.text
    assert f"convert-ul {convert_ul.__version__}" in page.text
    for kind, name in [
        ("policies", "book.csv"),
        ("changes", "changes.csv"),
        ("product", str(Path("configs/0.yaml"))),
    ]:
        assert [kind, name, hashlib.sha256(Path(name).read_bytes()).hexdigest()] in page.rows


def test_the_page_stands_alone_and_is_the_same_every_time(report):
    lines = f"{HEADER},sex", "A,savings,40,1000,24,", "B,funeral,58,6000,140,F"
    page = report(*lines)
    assert page.tags.count("svg") == 4
    assert not {"script", "link", "img", "image", "iframe"} & set(page.tags)
    ids = [value for name, value in page.attributes if name == "id"]
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    links += re.findall(r"url\((.*?)\)", page.source)
    assert len(ids) == len(set(ids))
    assert set(links) <= {f"#{each}" for each in ids}
    table = hashlib.sha256((ROOT / "configs/tables/example-lives.csv").read_bytes()).hexdigest()
    assert ["table", "tables/example-lives.csv (bundled)", table] in page.rows
    assert str(ROOT) not in page.source
    assert report(*lines).source == page.source


def test_users_text_stays_text(report, cli):
    name, policy_id = "_$\\frac$ <b>&lt;保険", "<script>$x^$ id='a'</script>\x07"
    product = SAVINGS | {"description": "<img src=x> {{ 7 * 7 }}"}
    page = report(
        f"{HEADER},<i>",
        f"{policy_id},{name},40,1000,24,",
        "<u>,<iframe>,40,1000,24,",
        products={name: product},
        status=1,
    )
    assert not {"script", "img", "iframe", "u"} & set(page.tags)
    assert "<img src=x> {{ 7 * 7 }}" in page.text
    assert "\x07" not in page.source
    run_off = ElementTree.fromstring(re.search("<svg.*?</svg>", page.source, re.S)[0])
    assert name in run_off.itertext()
    assert cli("explain", "book.csv", policy_id, "--plot", "one.svg").status == 0
    title = f"Policy {policy_id[:-1]}\ufffd, {name}"
    assert title in ElementTree.parse("one.svg").getroot().itertext()


@pytest.mark.parametrize(
    ("row", "status", "verdict"),
    [
        ("A,savings,40,1000,120", 0, "NOTHING CONVERTED"),
        ("A,savings,,1000,0", 1, "NOT RECONCILED"),
        (",unheard-of,40,,0", 1, "NOT RECONCILED"),
    ],
)
def test_nothing_converted(report, row, status, verdict):
    page = report(HEADER, row, status=status)
    assert verdict in page.text
    assert "Account against reserve not checked" in page.text
    assert "svg" not in page.tags


def test_a_term_of_less_than_a_year(report):
    page = report(
        HEADER, "A,brief,40,1000,2", products={"brief": SAVINGS | {"term": {"months": 5}}}
    )
    assert "No specimen policy has a whole year" in page.text
    assert page.tags.count("svg") == 2


def test_the_page_does_not_grow_with_the_book(report, monkeypatch):
    monkeypatch.setattr(html, "MOST_SPECIMENS", 1)
    rows = [f"{n},p{n % 40},40,{1000 + n % 40},24,0" for n in range(6000)]
    rows += [f"bad{n},p0,x{n},1000,24,0" for n in range(1000)]
    products = {f"p{n}": SAVINGS for n in range(40)}
    page = report(f"{HEADER},legacy_reserve", *rows, products=products, status=1)
    assert len(page.source) < 250_000
    assert page.tags.count("svg") == 4
    assert "Policy 39. Sum insured 1,039.00" in page.text
    assert "These are 80 of the 6,000 policies" in page.text


def test_a_wrong_name_is_refused_before_anything_is_read(cli):
    finished = cli("run", "absent.csv", "--report", "report.pdf")
    assert (finished.status, "must end in .html or .htm" in finished.text) == (2, True)
    finished = cli("rates", "--plot", "rates.jpg")
    assert (finished.status, "must end in .png or .svg" in finished.text) == (2, True)
    assert not list(Path().iterdir())


def test_a_failed_report_leaves_the_old_one_and_no_results(cli, monkeypatch):
    def full_disk(path, data):
        raise OSError(28, "No space left on device")

    Path("report.HTM").write_text("last year's")
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    example = SAMPLES / "twelve-month-example.csv"
    finished = cli("run", example, "-o", "results.csv", "--report", "report.HTM")
    assert (finished.status, "report.HTM" in finished.text) == (2, True)
    assert [file.read_text() for file in Path().iterdir()] == ["last year's"]


@pytest.mark.parametrize("size", [1, 3])
def test_run_off_by_hand(book, size):
    with book((1000, 84), (2000, 78), (500, 119)) as portfolio:
        reserves, _ = watched(portfolio, size)
    assert reserves["tariff"] == pytest.approx([700 + 1400 + 500, 800 + 1400, 900 + 1600, 1800, 0])


def test_run_off_follows_changes(book):
    changes = [
        {"policy_id": "0", "event": "sum-insured", "elapsed_months": 84, "sum_insured": 1300},
        {"policy_id": "0", "event": "paid-up", "elapsed_months": 99, "sum_insured": None},
    ]
    with book((1000, 66), (100, 96), changes=changes) as portfolio:
        reserves, specimens = watched(portfolio)
        course = specimens.of("tariff").trace
        assert portfolio.passed
    # From year 8 the premium is 200, and two of those are paid.
    assert reserves["tariff"] == pytest.approx([600 + 80, 600 + 90, 700, 900, 1100, 0])
    assert course.account[course.month == 99] == pytest.approx([1100, 1100])
    assert course.gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["policies.csv", "lives-and-causes.csv", "run-off.csv"])
def test_run_off_is_the_sum_of_the_annual_files_opening_reserves(cli, name):
    assert (
        cli("run", SAMPLES / name, "--as-of", "2025-12-31", "--annual", "annual.parquet").status
        == 0
    )
    annual = pl.read_parquet("annual.parquet")
    ahead = pl.col("year") - pl.col("year").min().over("policy_id")
    expected = annual.group_by(ahead).agg(pl.sum("opening_reserve")).sort("year")
    options = Options(as_of=date(2025, 12, 31))
    with open_portfolio(SAMPLES / name, Catalogue(), options, ReadOptions()) as portfolio:
        total = np.sum(list(watched(portfolio)[0].values()), axis=0)
    assert total[1:] == pytest.approx([*expected["opening_reserve"][1:], 0])


@pytest.mark.parametrize("size", [1, 4])
def test_the_specimen_is_the_first_of_those_with_the_longest_to_run(book, size):
    with book((1000, 50), (-1, 0), (3000, 30), (4000, 30)) as portfolio:
        specimen = watched(portfolio, size)[1].of("tariff")
    assert specimen.result["policy_id"] == "2"
    assert specimen.trace.month[[0, -1]].tolist() == [30, 120]
    assert specimen.trace.account[[0, -1]] == pytest.approx([900, 3000])


def test_a_specimen_shows_a_models_miss_and_every_models_rates(book):
    """A single premium of 1000·p² at q = 0.12 grows by 1/0.99¹² under twelfths, not by 1/p."""
    basis = {"interest": 0, "mortality": {"law": "constant", "mu": float(-np.log(0.88))}}
    product = SAVINGS | {"basis": basis, "term": 2, "premiums": {"term": "single"}}
    with book((1000, 0), product=product, model="twelfths") as portfolio:
        specimen = watched(portfolio)[1].of("tariff")
    course, rates = specimen.trace, model_rates(specimen)
    assert course.gap[course.compared] == pytest.approx(
        [774.4 / 0.99**12 - 880, 880 / 0.99**12 - 1000]
    )
    assert rates.ages.tolist() == [40, 41]
    assert rates.monthly["twelfths"] == pytest.approx([0.01] * 24)
    assert rates.monthly["udd"] == pytest.approx([1 / (100 - month) for month in range(12)] * 2)
    assert rates.monthly["continuous"] == pytest.approx([1 - 0.88 ** (1 / 12)] * 24)


def basis_text(file):
    sections = tariff_basis(read_tariff(file), Options())
    return "\n".join(f"{heading}: {text}" for heading, texts in sections for text in texts)


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda f: f.stem)
def test_every_bundled_product_is_put_into_words(file):
    assert not re.search(r"(?<!Expenses: )None|[{}]|\w=", basis_text(file))


def test_the_basis_states_every_parameter(tmp_path):
    (file := tmp_path / "tariff.yaml").write_text(
        """
basis:
  interest: 2.75%
  mortality:
    blend:
      - {weight: 0.65, mortality: sult}
      - {weight: 0.35, mortality: {law: gompertz, b: 0.0003, c: 1.07, age_shift: 2}}
    round_q: 5
    extra_force: 0.001
    q_multiple: 1.5
term: {to_age: 65}
benefits:
  death: {amount: {start: 1, growth: 3%}, paid: immediately, premium_refund: with-interest}
  maturity: {amount: 0.5}
premiums: {term: 10, frequency: 4, approximation: woolhouse3, billing: {tax: 4%}}
expenses:
  - {kind: acquisition, rate: 35‰}
  - {kind: administration, rate: [30, 18], per: policy}
reserve: {method: zillmer}
""",
        encoding="utf-8",
    )
    text = basis_text(file)
    for words in [
        "Interest: 2.75% a year",
        "65% of [the Standard Ultimate Life Table: Makeham",
        "μ(x) = 0.00022 + 0.0000027 × 1.124^x]",
        "35% of [Gompertz's law, μ(x) = 0.0003 × 1.07^x; ages set forward 2 years]",
        "q rounded to 5 decimals; 0.001 added to the force; q multiplied by 1.5",
        "Term: To age 65",
        "rising by 3% a year, compound, plus the gross premiums paid, with interest; paid immed",
        "At maturity: 50% of the sum insured",
        "for 10 years, quarterly in advance, valued by Woolhouse's formula with three terms",
        "tax of 4%",
        "Acquisition: 3.5% of the sum insured, in the first year; Zillmerised",
        "per policy a year (30 in the first policy year and 18 thereafter), throughout the term\n",
        "Model modified-udd, which preserves",
    ]:
        assert words in text


@pytest.mark.parametrize(
    "arguments",
    [
        ["rates", "--model", "linear-dx"],
        ["rates", "--model", "shifted-balducci"],
        ["rates", "--model", "modified-twelfths", "--ages", "60-60"],
        ["rates", "--ages", "120-120"],
        ["explain", SAMPLES / "policies.csv", "0011"],
        ["compare", SAMPLES / "twelve-month-example.csv", "--charge", "linear"],
    ],
    ids=lambda arguments: " ".join(map(str, arguments[::2])),
)
def test_commands_plot(cli, arguments):
    assert cli(*arguments, "--plot", "chart.PNG").status == 0
    assert Path("chart.PNG").read_bytes().startswith(b"\x89PNG")


def test_the_comparison_tells_zero_from_missing_and_from_failing(tmp_path):
    rows = [
        ("udd", "level", True, True, True, 0.0, 0.0),
        ("twelfths", "level", True, False, False, 12.5, 3_400_000.0),
        ("continuous", "level", False, None, False, None, None),
    ]
    names = ["model", "charge", "applies", "preserves", "best", "largest_gap", "total_gap"]
    table = pl.DataFrame(rows, names, orient="row")
    plot_comparison(file := tmp_path / "chart.svg", table)
    assert {"0.00", "12.50*", "3.40 m*", "–"} <= set(ElementTree.parse(file).getroot().itertext())
    plot_comparison(file, table.clear())
    assert "No policy could be compared." in file.read_text(encoding="utf-8")


def test_matplotlib_is_loaded_only_to_draw():
    code = "import sys, convert_ul.report.charts.plots; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
