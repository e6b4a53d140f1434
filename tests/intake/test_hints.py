"""Refusals that point to a mapping file, and a choice that would read what it decides."""

import re

import pytest
import yaml
from reference import SULT, tariff

BY_SEX = tariff(mortality={"male": "finnish", "female": "finnish-female"}, term=10, death={})


@pytest.mark.parametrize(
    ("cells", "hint"),
    [
        ({"sex": "{w}"}, '{columns: {sex: {values: {"{w}": ...}}}}'),
        ({"frequency": "Q"}, "{columns: {frequency: {values: {Q: ...}}}}"),
        ({"product": "E01"}, "{columns: {product: {values: {E01: ...}}}}"),
        ({"paid_up": "J"}, "{columns: {paid_up: {values: {J: ...}}}}"),
        ({"term": "NULL"}, '{empty: ["NULL"]}'),
        ({"paid_up_date": "9999-12-31"}, '{empty: ["9999-12-31"]}'),
        ({"term": "soon"}, None),
        ({"product": "tarif"}, None),
        ({"paid_up_date": "1700-01-01"}, None),
    ],
)
def test_a_refused_code_says_how_to_map_it(convert, cells, hint):
    result = convert(BY_SEX, {"issue_age": 40, "sex": "M"} | cells).results.row(0, named=True)
    assert result["status"] == "rejected"
    assert f"policies: {hint}" in result["message"] if hint else "mapping" not in result["message"]


@pytest.mark.parametrize("name", ["term", "premium_term"])
@pytest.mark.parametrize(("last_age", "lifelong"), [(100, "rejected"), (120, "ok")])
def test_a_lifelong_term_cannot_pick_the_table_that_ends_it(convert, name, last_age, lifelong):
    tables = {"by": name, "from": {0: SULT, 70: SULT | {"last_age": last_age}}}
    product = tariff(mortality=tables, death={})
    results = convert(product, {"issue_age": 40}, {"issue_age": 40, "term": 20}).results
    assert results["status"].to_list() == [lifelong, "ok"]
    assert lifelong == "ok" or f"{name} is lifelong" in results["message"][0]


@pytest.fixture
def mapped(convert, tmp_path):
    """A policy's result under the `policies` section of a mapping."""

    def result(cells, section):
        (file := tmp_path / "mapping.yaml").write_text(yaml.safe_dump({"policies": section}))
        policy = {"issue_age": 40, "sex": "M", "issue_date": "2020-05-15"} | cells
        converted = convert(BY_SEX, policy, mapping=file, as_of="2025-12-31")
        return converted.results.row(0, named=True)

    return result


def followed(section, message, which=0):
    """The section, with the lines added that a message shows."""
    lines = yaml.safe_load(re.findall(r"policies: (\{.*?\})(?=[.;] |$)", message)[which])
    columns = dict(section.get("columns", {}))
    for name, entry in lines.get("columns", {}).items():
        columns[name] = columns.get(name, {}) | entry
    return {"empty": section.get("empty", []) + lines.get("empty", []), "columns": columns}


@pytest.mark.parametrize("zero", ["0", 0])
@pytest.mark.parametrize(
    ("name", "as_value"), [("in_force", "ended"), ("legacy_reserve", "differs")]
)
def test_a_marker_that_is_also_a_value_has_to_be_settled(mapped, name, zero, as_value):
    cells = {"THEIRS": zero, "exit_date": "0"}
    section = {"empty": ["NULL", "0"], "columns": {name: {"column": "THEIRS"}}}
    refused = mapped(cells, section)
    assert refused["status"] == "rejected"
    for which, status in enumerate([as_value, "ok"]):
        settled = followed({"empty": section["empty"]}, refused["message"], which)
        assert mapped(cells, settled)["status"] == status
        assert "NULL" in settled["columns"][name]["empty"]


@pytest.mark.parametrize(
    ("name", "entry", "status"),
    [
        *((name, None, "rejected") for name in ("premium", "deferral", "elapsed_months")),
        ("exit_date", {"day_zero": "1960-01-01"}, "rejected"),
        ("exit_date", {"day_zero": "1899-12-30"}, "ok"),
        *((name, None, "ok") for name in ("loan", "age_shift", "q_multiple", "issue_age2", "term")),
    ],
)
def test_a_zero_is_empty_only_where_it_could_mean_nothing_else(mapped, name, entry, status):
    result = mapped({name: "0"}, {"empty": ["0"], "columns": {name: entry} if entry else {}})
    assert result["status"] == status
    assert status == "ok" or "listed under `empty`" in result["message"]


@pytest.mark.parametrize(
    ("cell", "entry"),
    [
        *((cell, {}) for cell in ("31.12.9999", "99991231", "01.01.0001", "0", "1753-01-01")),
        *((cell, {"format": "%d%m%Y"}) for cell in ("31129999", "01010001", "0")),
        ("2936549", {"day_zero": "1960-01-01"}),
        *((cell, {"empty": ["?"]}) for cell in ("31.12.9999", "NULL")),
    ],
)
def test_the_hint_for_a_date_that_is_none_settles_it(mapped, cell, entry):
    section = {"columns": {"paid_up_date": entry} if entry else {}}
    settled = followed(section, mapped({"paid_up_date": cell}, section)["message"])
    assert mapped({"paid_up_date": cell}, settled)["status"] == "ok"


def test_the_hint_for_a_word_goes_where_the_column_has_its_markers(mapped):
    section = {"columns": {"term": {"empty": ["?"]}}}
    settled = followed(section, mapped({"term": "NULL"}, section)["message"])
    assert mapped({"term": "NULL"}, settled)["status"] == "ok"


@pytest.mark.parametrize("written", ["2049-05-14", "14.05.2049"])
def test_a_marker_that_could_be_a_policys_own_date_has_to_be_settled(mapped, written):
    cells, section = {"maturity_date": written}, {"empty": ["2049-05-14"]}
    refused = mapped(cells, section)
    assert refused["status"] == "rejected"
    terms = [mapped(cells, followed(section, refused["message"], each))["term"] for each in (0, 1)]
    assert terms == [29, 10]


def test_a_sections_zero_does_not_swallow_a_code_that_is_not_listed(mapped):
    section = {"empty": ["0", "NULL"], "columns": {"in_force": {"values": {1: True, 9: False}}}}
    assert "'0' is not a listed code" in mapped({"in_force": "0"}, section)["message"]
    assert mapped({"in_force": "NULL"}, section)["status"] == "ok"


@pytest.mark.parametrize("cells", [{"paid_up": "0"}, {"paid_up": "1", "premium": "0"}])
def test_a_zero_that_says_no_more_than_an_empty_cell_needs_no_settling(mapped, cells):
    assert mapped(cells, {"empty": ["0"]}) == mapped(cells, {})


def test_a_hint_repeats_the_keys_that_its_entry_has(mapped):
    section = {"empty": ["0"], "columns": {"legacy_reserve": {"scale": 0.01}}}
    assert "{scale: 0.01, empty: []}" in mapped({"legacy_reserve": "0"}, section)["message"]
