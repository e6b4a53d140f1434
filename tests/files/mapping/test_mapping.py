"""Mapping files: what they may say, what that does to each kind of source, and their drafts."""

import io
import random
import re
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import jsonschema
import openpyxl
import polars as pl
import pytest
import yaml

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import mapping_schema
from convert_ul.files.mapping.draft import draft_mapping
from convert_ul.files.mapping.mapping_file import read_mapping
from convert_ul.files.reading import lines, records
from convert_ul.files.reading.advice import codes_hint, empty_hint
from convert_ul.files.reading.records import Column, ReadOptions, open_records
from convert_ul.intake.columns import POLICY_COLUMNS

COLUMNS = [
    *POLICY_COLUMNS,
    Column("number:risk", "number", header="risk", lenient=True),
    Column("label:risk", "label", header="risk", lenient=True),
]
MAPPING = """\
policies:
  empty: ["NULL", "9999-12-31", -1]
  columns:
    policy_id: POLNR
    product: {value: klv15}
    sum_insured: {column: CENTS, scale: 0.01}
    birth_date: {column: DOB, format: "%d%m%Y"}
    q_multiple: {column: CLASS, values: {A: 1, B: 1.125, C: 300%}}
    issue_date: {column: START, day_zero: 1960-01-01}
    frequency: {column: ZAHLW, values: {1: 1, 4: 12}}
    in_force: {column: STORNO, values: {S: false, "": true}}
    risk: {column: CLASS, values: {A: 0.5, B: high, C: ""}}
"""
HEADERS = ["POLNR", "CENTS", "DOB", "CLASS", "START", "ZAHLW", "STORNO", "premium", "paid_up_date"]
EXTRACT = [
    ["a", 5000035, 14031975, "A", 18779, 4, None, -1, datetime(9999, 12, 31)],
    ["b", 115, 9021968, "b", -365, 1, "S", 12.5, datetime(2020, 1, 1)],
    ["c", 100, None, "C", 0, None, "NULL", None, None],
]
EXPECTED = {
    "problem": [None] * 3,
    "policy_id": ["a", "b", "c"],
    "product": ["klv15"] * 3,
    "sum_insured": [50000.35, 1.15, 1],
    "birth_date": [date(1975, 3, 14), date(1968, 2, 9), None],
    "q_multiple": [1, 1.125, 3],
    "issue_date": [date(2011, 6, 1), date(1959, 1, 1), date(1960, 1, 1)],
    "frequency": ["12", "1", None],
    "in_force": ["true", "false", "true"],
    "premium": [None, 12.5, None],
    "paid_up_date": [None, date(2020, 1, 1), None],
    "number:risk": [0.5, None, None],
    "number:risk:unread": [None, "high", None],
    "label:risk": ["0.5", "high", None],
}
START = "policy_id,product,sum_insured"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(source, mapping="policies: {}", **overrides):
        if isinstance(source, str):
            Path("in.csv").write_text(source, encoding="utf-8")
            source = Path("in.csv")
        Path("map.yaml").write_text(mapping, encoding="utf-8")
        reading = read_mapping(Path("map.yaml")).reading("policies", ReadOptions(**overrides))
        with open_records(source, COLUMNS, reading, unique="policy_id") as opened:
            return pl.concat(opened.batches(1000)), opened.warnings

    return read


def entry(text):
    return f"policies:\n  columns:\n    {text}\n"


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "frame"])
def test_every_kind_of_source_reads_alike(read, kind):
    source = frame = pl.DataFrame(EXTRACT, HEADERS, orient="row", strict=False)
    if kind == "csv":
        source = frame.cast({"paid_up_date": pl.Date}).write_csv(separator=";")
    elif kind == "parquet":
        frame.write_parquet(source := Path("in.parquet"))
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in (HEADERS, *EXTRACT):
            book.active.append(row)
        book.active["C2"], book.active["H4"] = date(1975, 3, 14), "#N/A"
        book.save(source := Path("in.xlsx"))
    rows, warnings = read(source, MAPPING.replace("-1]", '-1, "#N/A"]'))
    assert rows.drop("line", "^.*:marke(d|rs)$").to_dict(as_series=False) == EXPECTED
    assert warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_a_coded_file_reads_as_the_clean_one(read, monkeypatch, seed):
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 300)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 300)
    monkeypatch.setattr(records, "KEPT_CELLS", 10**6 * (seed % 2))
    chance = random.Random(seed)
    clean, coded = [f"{START},sex,issue_date,birth_date,premium"], []
    for n in range(60):
        cents, sex, days = (
            chance.randrange(10**9),
            chance.randrange(2),
            chance.randrange(4000, 22000),
        )
        day, born = date(1960, 1, 1) + timedelta(days), date(1930, 1, 1) + timedelta(days)
        premium = "" if n > 30 and chance.random() < 0.2 else f"{n}.25"
        clean.append(f"{n},t,{cents // 100}.{cents % 100:02},{'MF'[sex]},{day},{born},{premium}")
        coded.append(f"{n},t,{cents},{sex + 1},{days},{born:%m/%d/%Y},{premium or '.'}")
    mapping = """
    policies:
      date_order: mdy
      empty: ["."]
      columns:
        sum_insured: {scale: 0.01}
        sex: {values: {1: M, 2: F}}
        issue_date: {day_zero: 1960-01-01}
    """
    assert read("\n".join([clean[0], *coded]), mapping)[0].equals(read("\n".join(clean))[0])


def test_a_code_that_is_not_listed_rejects_its_row_alone(read):
    mapping = entry("frequency: {values: {M: 12, q: 4, Q: 1}}")
    rows, _ = read(f"{START},frequency\n1,t,5,m\n2,t,5,12\n3,t,5,q\n4,t,5\n", mapping)
    assert rows.select("frequency", "problem").rows() == [
        ("12", None),
        (
            None,
            "frequency '12' is not a listed code. Add 12: ... to the values in map.yaml, line 3",
        ),
        ("4", None),
        (None, "too few cells: 3 where 4 are expected"),
    ]


@pytest.mark.parametrize(
    ("keys", "cell"),
    [
        *(('format: "%d%m%Y"', cell) for cell in ("010611", "112011", "31022011", "2011-06-01")),
        *(('format: "%Y%m%d"', cell) for cell in ("2011111", "201161")),
        ('format: "%d.%m.%Y"', "01.06.11"),
        *(("day_zero: 1960-01-01", cell) for cell in ("1.5", "18.779", "20110601", "9" * 30)),
    ],
)
def test_a_date_that_does_not_fit_its_form_is_refused(read, keys, cell):
    rows, _ = read(f"{START},issue_date\n1,t,5,{cell}\n", entry(f"issue_date: {{{keys}}}"))
    assert rows["issue_date"][0] is None
    assert rows["problem"][0].startswith(f"issue_date '{cell}' is not a")


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        *(("premium", cell, None) for cell in ("NULL", ".", "NaN", "\\N")),
        ("paid_up_date", "0000-00-00", None),
        *(
            ("issue_date", cell, date(2011, 6, 21))
            for cell in ("21062011", "2011-06-21 12:00:00", "21.06.2011 09:30")
        ),
    ],
)
def test_the_lines_that_a_refusal_shows_settle_it(read, name, cell, value):
    text = f"{START},{name}\n1,t,5,{cell}\n"
    shown = read(text)[0]["problem"][0].partition("--mapping file: ")[2]
    assert read(text, shown)[0].select(name, "problem").rows() == [(value, None)]


def test_the_hints_for_other_refusals_are_mappings_too(read):
    text = f"{START},sex,exit_date\n1,t,5,w: x,9999-12-31\n"
    shown = codes_hint("sex", ["w: x"]).partition("file: ")[2].replace("...", "F")
    assert read(text, shown)[0]["sex"][0] == "F"
    shown = empty_hint("9999-12-31").partition("file: ")[2]
    assert read(text, shown)[0]["exit_date"][0] is None


def test_the_lines_that_the_warning_of_day_zero_shows_settle_it(read):
    text = f"{START},exit_date\n1,t,5,01.01.1900\n2,t,5,31.12.2020\n"
    rows, warnings = read(text, read(text)[1][0].partition("--mapping file: ")[2])
    assert (rows["exit_date"].to_list(), warnings) == ([None, date(2020, 12, 31)], [])


def test_a_columns_own_markers_and_codes_come_before_the_files(read):
    mapping = (
        "policies: {empty: [0], columns: {issue_age: {empty: []}, paid_up: {values: {0: no}}}}"
    )
    rows, _ = read(f"{START},issue_age,premium,paid_up\n1,t,5,0,0.00,0\n", mapping)
    assert rows.select("issue_age", "premium", "paid_up").rows() == [(0, None, "no")]


def test_options_override_the_mapping(read):
    mapping = """
    policies:
      decimal_mark: point
      columns: {product: {value: a}, sum_insured: {column: CENTS, scale: 0.01}}
    """
    text = "policy_id;CENTS;EUROS\n1;1.000;2.000\n"
    assert read(text, mapping)[0].select("product", "sum_insured").rows() == [("a", 0.01)]
    rows, _ = read(text, mapping, decimal="comma", columns={"sum_insured": "cents"})
    assert rows["sum_insured"][0] == 10
    rows, [warning] = read(
        text, mapping, columns={"sum_insured": "EUROS"}, constants={"product": "b"}
    )
    assert rows.select("product", "sum_insured").rows() == [("b", 2)]
    assert "sum_insured is not applied" in warning


def test_what_a_mapping_leaves_idle_is_told(read):
    rows, [warning] = read(f"{START}\n1,t,5\n", entry("product: {value: u}"))
    assert rows["product"][0] == "u"
    assert "column 'product' is ignored: the mapping puts 'u'" in warning
    _, [warning] = read(f"{START},G\n1,t,5,x\n", entry("group: G"))
    assert "line 3: policies.columns.group is not a column that is read" in warning
    text = f"{START},issue_date,birth_date\n1,t,5,18779,5551\n"
    _, [warning] = read(text, entry("issue_date: {day_zero: 1960-01-01}"))
    assert "birth_date: {day_zero: 1960-01-01}" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sum_insured: {colum: X}", "colum is not a known key. Did you mean 'column'"),
        ("legacy_reserv: X", "Did you mean 'legacy_reserve'"),
        ("premium: X", "in.csv has no column 'X'"),
        ("premium: {scale: 100}", "in.csv has no column 'premium'"),
        ("premium:", "is empty"),
        ("premium: [X]", "should be one value"),
        ("premium: {}", "should name a column or a value"),
        ("premium: {value: 1, column: X}", "cannot have both column and value"),
        ("premium: {scale: 2, values: {a: 1}}", "cannot have both values and scale"),
        ("premium: {scale: 0}", "should be greater"),
        ("premium: {values: {a: many}}", "'many', which should be a number"),
        ("premium: {empty: [NULL]}", "in quotes"),
        ("sex: {values: {M: M, W: }}", "values.W is empty"),
        ("term: {scale: 12}", "only for a column of numbers"),
        ("policy_id: {value: 1}", "cannot be the same in every row"),
        ('issue_date: {format: "%d%m%y"}', "two-digit year"),
        ("issue_date: {format: DDMMYYYY}", "the day, the month and the year"),
        ('issue_date: {format: "%d%m%Y%Q"}', "has %Q"),
        ("issue_date: {day_zero: 0}", "should be a date"),
        ("issue_date: {day_zero: 1960-02-30}", "day"),
    ],
)
def test_a_faulty_entry_is_named_by_file_and_line(read, text, cause):
    with pytest.raises(InputError, match=f"^map.yaml, line 3: policies.columns.*{cause}"):
        read(f"{START}\n1,t,5\n", entry(text))


def test_sections_are_apart(tmp_path):
    (tmp_path / "map.yaml").write_text(MAPPING + "accounts: {sheet: 2025, decimal_mark: comma}")
    mapping = read_mapping(tmp_path / "map.yaml")
    assert mapping.reading("changes") == ReadOptions(section="changes")
    assert mapping.reading("accounts") == ReadOptions(
        decimal="comma", sheet="2025", section="accounts"
    )


def test_the_schema_takes_a_mapping_and_refuses_a_misspelt_key():
    data = yaml.load(MAPPING.replace("1960-01-01", '"1960-01-01"'), yaml.SafeLoader)
    data["policies"]["columns"]["frequency"]["values"] = {"1": 1}
    jsonschema.validate(data, mapping_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"policies": {"columns": {"sex": {"colum": "X"}}}}, mapping_schema())


def test_a_draft_has_to_be_filled_in_and_then_reads_the_extract(read, monkeypatch):
    text = (
        "Extract\nPolicy No;Plan;Sum Assured;Gender;frequency;Laufzeit;Name;Status: 2\n"
        "1;t;5;M;1;20.5;Ann Example;open\n2;t;6;W;3;25.5;Bob Example;null\n3;t;6;W;4;25.5;Cy;open\n"
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    draft = draft_mapping(Path("-"), POLICY_COLUMNS)
    assert "# ?: Laufzeit" in draft
    assert '# in_force or paid_up: {column: "Status: 2", values: {"null": , open: }}' in draft
    assert "Example" not in draft
    with pytest.raises(InputError) as refusal:
        read(text, draft)
    assert re.findall(r"values\.(\w) is empty", str(refusal.value)) == list("MW134")
    for code, meaning in {"M": "M", "W": "F", "1": 1, "3": 4, "4": 12}.items():
        draft = draft.replace(f" {code}:\n", f" {code}: {meaning}\n")
    rows, warnings = read(text, draft)
    assert rows.select("policy_id", "product", "sum_insured", "sex", "frequency").row(1) == (
        "2",
        "t",
        6,
        "F",
        "4",
    )
    assert "nobody has checked this mapping" in warnings[0]
    assert "nobody" not in str(read(text, draft.replace("draft: true", ""))[1])


JOINED = """\
policies:
  empty: ["NULL", "0"]
  columns:
    policy_id: {columns: [POLNR, COVER], join: "-"}
    contract_id: POLNR
"""


@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
def test_an_id_is_joined_from_its_filled_parts(read, kind):
    cells = [["07", 1, "t", 30, 5], ["07", 0, "t", 30, 6], ["08", None, "t", 30, 7]]
    cells += [["NULL", None, "t", 30, 1], ["Total", None, None, None, 19]]
    headers = ["POLNR", "COVER", "product", "issue_age", "sum_insured"]
    source = frame = pl.DataFrame(cells, headers, orient="row")
    if kind == "csv":
        source = frame.write_csv()
    elif kind == "xlsx":
        frame.write_excel(source := Path("in.xlsx"))
    rows, (warning,) = read(source, JOINED)
    assert rows["policy_id"].to_list() == ["07-1", "07-0", "08", None]
    assert rows["contract_id"].to_list() == ["07", "07", "08", None]
    assert rows["problem"].to_list() == [None, None, None, "policy_id is empty"]
    assert "totals row" in warning
    assert "It ties" in warning


def test_joined_ids_are_checked_for_repeats_and_may_use_our_own_header(read):
    mapping = entry("policy_id: {columns: [policy_id, n], join: ''}")
    rows, warnings = read(f"{START},n\n1,t,5,23\n12,t,5,3\n1,t,5,2\n", mapping)
    assert rows["policy_id"].to_list() == ["123", "123", "12"]
    assert rows["problem"].is_not_null().to_list() == [True, True, False]
    assert warnings == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("policy_id: {columns: [policy_id, COVER]}", "line 3.* has no column 'COVER'"),
        ("policy_id: {columns: [a, b], column: c}", "both column and columns"),
        ("policy_id: {column: a, join: x}", "needs `columns`"),
        ("premium: {columns: [policy_id, product]}", "only for an id or a code"),
    ],
)
def test_faults_in_joining(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{START}\n1,t,5\n", entry(text))


def test_an_ignored_header_is_read_only_by_an_entry_that_names_it(read):
    mapping = "policies: {ignore: [Loan, Status, Lone], columns: {risk: Loan}}"
    rows, warnings = read(f"{START},LOAN,Status\n1,t,5,300,lapsed\n", mapping)
    assert "loan" not in rows.columns
    assert rows["number:risk"].to_list() == [300]
    assert warnings == ["in.csv: there is no column 'Lone', which the mapping says to ignore."]
    with pytest.raises(InputError, match="lists 'product' under `ignore`"):
        read(f"{START}\n1,t,5\n", "policies: {ignore: [product]}")


def test_a_dropped_time_of_day_draws_a_warning_about_zones(read):
    mapping = entry('issue_date: {format: "%Y-%m-%d %H:%M:%S"}')
    text = f"{START},issue_date\n1,t,5,2016-01-01 00:00:00\n"
    assert read(text, mapping)[1] == []
    rows, (warning,) = read(text + "2,t,5,2015-12-31 23:00:00\n", mapping)
    assert rows["issue_date"].to_list() == [date(2016, 1, 1), date(2015, 12, 31)]
    assert "line 3: issue_date '2015-12-31 23:00:00'" in warning
    assert "time zone" in warning


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_kept_and_unused_columns_are_handed_on_as_they_are_written(tmp_path, kind):
    cells = [["a", "t", 500, "007", "NULL"], ["b", "t", 600, "8", "lapsed"]]
    frame = pl.DataFrame(cells, [*START.split(","), "Agent", "Status"], orient="row")
    getattr(frame, f"write_{kind.replace('xlsx', 'excel')}")(source := tmp_path / "in.xlsx")
    (mapping := tmp_path / "m.yaml").write_text(
        'policies: {empty: ["NULL"], columns: {sum_insured: {scale: 0.01}}}'
    )
    given = ReadOptions(keep=("status", "sum_insured"))
    with open_records(source, COLUMNS, read_mapping(mapping).reading("policies", given)) as opened:
        (rows,) = opened.batches(10)
        assert rows.select("sum_insured", "kept:sum_insured", "kept:status").rows() == [
            (5, "500", "NULL"),
            (6, "600", "lapsed"),
        ]
        assert opened.ignored == ["Agent", "Status"]
        assert "looks like a status" in opened.warnings[0]
        assert pl.concat(opened.other_cells())["kept:Agent"].to_list() == ["007", "8"]
        last = rows["line"].tail(1)
        assert pl.concat(opened.other_cells(last)).rows() == [(last[0], "8", "lapsed")]
    missing = pytest.raises(InputError, match=r"--keep Broker: .* has no column 'Broker'")
    with missing, open_records(source, COLUMNS, ReadOptions(keep=("Broker",))):
        pass
