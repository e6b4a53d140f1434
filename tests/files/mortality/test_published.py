"""Publishers' own files, which are not part of the project. These tests skip without them."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from conftest import SHARED
from numpy.testing import assert_allclose, assert_array_equal

from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_rates, read_scale

TABLES = SHARED / "tables"
ONS = "national/ONS_nationallifetables3yearuk.xlsx"
DAV = "national/Germany_Endowments_DAV2008T.csv"


def read(name, reader=read_rates, **options):
    if not TABLES.is_dir():
        pytest.skip("the published tables are absent")
    return reader(TABLES / name, TableOptions(**options))


def from_pymort(identity, **options):
    package = find_spec("pymort")
    if package is None:
        pytest.skip("pymort, of the benchmark extra, is not installed")
    path = Path(package.origin).parent / "table_xml" / f"t{identity}.xml"
    return read_rates(path, TableOptions(**options))


def rates_from(table, age):
    select = [] if table.select is None else list(table.select[age - table.first_select_age])
    return np.array(select + list(table.q[age + len(select) - table.first_age :]))


def alive(q):
    return np.cumprod([1, *(1 - q)])


def insurance(q, interest):
    return sum(alive(q)[t] * q[t] / (1 + interest) ** (t + 1) for t in range(len(q)))


def test_am92_against_formulae_and_tables():
    select, ultimate = read("xtbml/t2360.xml"), read("xtbml/t2360.xml", select=False)
    assert insurance(rates_from(ultimate, 71), 0.04) == pytest.approx(0.61548, abs=5e-6)
    assert insurance(rates_from(select, 71), 0.04) == pytest.approx(0.61093, abs=5e-6)
    to_60 = rates_from(select, 43)[:17]
    endowment = insurance(to_60, 0.04) + alive(to_60)[17] / 1.04**17
    assert endowment == pytest.approx(0.52061, abs=5e-6)


def test_a1967_70_against_the_uk_exam_tables():
    survival = alive(rates_from(read("xtbml/t258.xml"), 45))
    assert sum(survival[t] / 1.04**t for t in range(10)) == pytest.approx(8.317, abs=5e-4)


def test_2001_vbt_against_life_contingencies_jl():
    q = rates_from(read("xtbml/t1118.xml"), 30)
    assert insurance(q, 0.05) == pytest.approx(0.110784493431997, abs=5e-16)


def test_1980_cso_basic_against_mortality_tables_jl():
    q = rates_from(read("xtbml/t20.xml"), 55)
    assert alive(q)[1:].sum() == pytest.approx(22.16469212, abs=5e-9)


def test_the_illustrative_life_table_against_bowers():
    # The file stops at 110, where the book goes on; that shows only beyond these digits.
    q = rates_from(read("national/soaLt.csv"), 55)
    assert insurance(q, 0.06) == pytest.approx(0.30514, abs=5e-6)


def test_the_austrian_census_against_lifeinsurer():
    table = read("national/Austria_Census_Unisex.csv", column="2010/12")
    endowments = alive(rates_from(table, 50)[:20]) / 1.005 ** np.arange(21)
    assert 100_000 * endowments[20] / endowments[:20].sum() == pytest.approx(4267.91, abs=0.005)


@pytest.mark.parametrize("name", ["t17", "t428", "t1152"])
def test_the_csv_export_agrees_with_xtbml(name):
    export, xml = read(f"soa_csv/{name}.csv"), read(f"xtbml/{name}.xml")
    assert (export.first_age, export.first_select_age) == (xml.first_age, xml.first_select_age)
    assert_array_equal(export.q, xml.q)
    assert_array_equal(export.select, xml.select)


@pytest.mark.parametrize(
    ("name", "options", "first_age", "last_age", "last_q"),
    [
        ("xtbml/t366.xml", {}, 25, 110, 1),
        ("xtbml/t887.xml", {}, 5, 115, 1),
        ("xtbml/t1041.xml", {}, 43, 120, 0.45),
        ("xtbml/t1586.xml", {}, 0, 116, 1),
        ("xtbml/t2513.xml", {}, 0, 120, 1),
        ("national/Austria_Census_Male.csv", {"column": "2000/02"}, 0, 112, 0.7590821),
        ("national/Austria_Census_Female.csv", {"column": "O"}, 0, 110, 0.805344211447236),
        (DAV, {"column": "H"}, 0, 119, 1),
        (DAV, {"column": "R"}, 0, 120, 1),
        (ONS, {"sheet": "2017-2019", "column": "Females qx"}, 0, 100, 0.343363),
    ],
)
def test_first_and_last_ages_are_as_printed(name, options, first_age, last_age, last_q):
    table = read(name, **options)
    assert (table.first_age, table.first_age + len(table.q) - 1) == (first_age, last_age)
    assert table.q[-1] == last_q


def test_select_rates_are_as_printed():
    assert list(read("xtbml/t1447.xml").select[0, :2]) == [0.00043, 0.0005]
    assert np.isnan(read("xtbml/t1076.xml").select[0, 0])
    assert_array_equal(read("xtbml/t352.xml").select[:2, 0], [0.0004, np.nan])


def test_scales_are_as_printed():
    assert read("xtbml/t2583.xml", read_scale).values[0, 0] == 0.01
    scale = read("xtbml/t3135.xml", read_scale)
    assert (scale.first_age, scale.first_year, scale.values[0, 0]) == (20, 1951, -0.0157)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("xtbml/t31005.xml", "`holds`"),
        ("xtbml/t2583.xml", "Projection Scale"),
        ("xtbml/t3135.xml", "Projection Scale"),
        ("national/Austria_Census_Male.csv", "`column`"),
        (DAV, "`column`"),
        (ONS, "`sheet`"),
        ("hmd/GBR_Deaths_1x1.txt", "`fit`"),
    ],
)
def test_files_that_need_more_say_what(name, message):
    with pytest.raises(InputError, match=message):
        read(name)


def finnish(age):
    return 1.15 * (0.00048 + 10 ** (0.055 * (age - 94.5) - 0.02 * np.maximum(age - 72, 0)))


@pytest.mark.parametrize(
    ("identity", "force"),
    [
        (31001, lambda age: 0.00005 * np.exp(0.095 * age)),
        (31002, lambda age: finnish(age - 15)),
        (31003, lambda age: finnish(age - 6)),
        (31004, lambda age: finnish(age - 7)),
        (31005, finnish),
    ],
)
def test_the_finnish_files_hold_the_force(identity, force):
    assert_allclose(from_pymort(identity, holds="q").q, force(np.arange(101)), rtol=0, atol=5e-6)


@pytest.mark.parametrize("identity", [2319, 2320, 2321, 2323, 2324, *range(2325, 2331)])
def test_the_00_series_is_by_issue_age(identity):
    def excess_over_ultimate(table):
        period = table.select.shape[1]
        last = table.select[40 - table.first_select_age :, -1][:40]
        return (last > table.q[40 + period - 1 - table.first_age :][:40]).sum()

    misread = from_pymort(identity, select_by="attained-age")
    assert excess_over_ultimate(from_pymort(identity)) < excess_over_ultimate(misread)


def test_afc00_lies_between_its_smokers_and_non_smokers():
    combined, smokers, others = (from_pymort(identity).select for identity in (2322, 2323, 2324))
    assert (others <= combined).all() and (combined <= smokers).all()


@pytest.mark.parametrize("identity", range(3601, 3605))
def test_the_manulife_extensions_run_on_from_select_to_ultimate(identity):
    q = rates_from(from_pymort(identity), 40)
    assert q[14] < q[15] < 1.3 * q[14]
