"""Reading the file that describes a receiving system."""

from pathlib import Path

import numpy as np
import pytest
from conftest import CONFIGS

from convert_ul.account.fit import SystemRules
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.receiving import read_system, system_schema


def system(tmp_path, text, corridor=None):
    if corridor is not None:
        Path(tmp_path, "c.csv").write_text(corridor)
    Path(tmp_path, "s.yaml").write_text(text)
    return read_system(tmp_path / "s.yaml")


def test_the_lenient_system_has_the_defaults(tmp_path):
    lenient = read_system(CONFIGS / "systems" / "lenient.yaml")
    assert lenient.rules == system(tmp_path, "format: 1").rules == SystemRules()


def test_the_strict_system_has_the_corridor_of_the_us_tax_code():
    strict = read_system(CONFIGS / "systems" / "strict.yaml")
    factors = strict.rules.corridor.at(np.array([0, 40, 41, 47, 60, 80, 93, 95, 130]))
    assert factors.tolist() == [2.5, 2.5, 2.43, 2.03, 1.3, 1.05, 1.02, 1, 1]
    assert [file.name for file in strict.files] == ["strict.yaml", "corridor.csv"]
    assert strict.settings()["corridor"]["41"] == 2.43


def test_the_bundled_systems_are_not_taken_for_products():
    assert Catalogue([CONFIGS]).find("typical") is None


def test_a_corridor_may_be_in_per_cent_and_in_any_order(tmp_path):
    read = system(tmp_path, "corridor: c.csv", "Factor;Age\n110,5%;61\n130%;60\n")
    assert read.rules.corridor == (60, (1.3, 1.105))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("round_entrys: true", "line 1: round_entrys is not a known key. Did you mean 'round_en"),
        ("format: 1\nnegative_account: lapse", "line 2: negative_account 'lapse' is not valid."),
        ("format: 2", "format '2' is not one that this release reads"),
        ("decimals: {coi_rate: 2.5}", "decimals.coi_rate '2.5' should be a whole number"),
        ("decimals: {coi_rate: -1}", "decimals.coi_rate '-1' should be greater than or equal to 0"),
        ("decimals: {coi: 5}", "decimals.coi is not a known key"),
        ("decimals: 5", "decimals '5' should hold keys with values"),
        ("max_coi_rate: 83,3", "Write a point for a decimal comma"),
        ("max_coi_rate: 0", "max_coi_rate '0' should be greater than 0"),
        ("max_coi_rate:", "max_coi_rate is empty"),
        ("corridor: absent.csv", "line 1: corridor cannot be used: .*absent.csv"),
    ],
)
def test_a_wrong_key_or_value_is_named_with_its_line(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        system(tmp_path, text)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("age,rate\n40,2.5\n", "needs the columns age and factor"),
        ("age,factor\n", "needs the columns age and factor"),
        ("age,factor\n40,2.5\n45,2.15\n", "age 41 has no factor"),
        ("age,factor\n40,2.5\n41,\n", "age 41 has no factor"),
        ("age,factor\n40,2.5\n40,2.4\n", "line 3: age 40 already has a factor, on line 2"),
        ("age,factor\n0-40,2.5\n", "line 2: '0-40' is not a whole age"),
        ("age,factor\n40,250\n", "line 2: the factor '250' should be at least 1 and below 100"),
        ("age,factor\n40,0.5\n", "line 2: the factor '0.5' should be at least 1"),
        ("age,factor\n40,2,5\n", "line 2: the row has more cells than the header"),
    ],
)
def test_a_corridor_that_would_need_a_guess_is_refused(tmp_path, table, complaint):
    with pytest.raises(InputError, match=complaint):
        system(tmp_path, "corridor: c.csv", table)


def test_the_schema_explains_the_keys():
    keys = system_schema()["properties"]
    assert keys["negative_account"]["enum"] == ["earns-interest", "no-interest", "lapses"]
    assert "whole cents" in keys["round_entries"]["description"]
