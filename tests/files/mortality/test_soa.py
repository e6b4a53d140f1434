"""XTbML and the CSV export of the Society of Actuaries, on small files with the same oddities."""

import math

import pytest
from numpy.testing import assert_array_equal

from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_rates, read_scale

NAN = math.nan
SELECT = {60: {1: 0.01, 2: 0.02}, 61: {1: 0.03, 2: 0.04}}
ULTIMATE = {62: 0.05, 63: 0.06}

EXPORT = """\
Table Name:,"Ours – Male, ANB",,
Table Identity:,0,,
Content Type:,{kind},,
Comments:,"Two
lines",,

Table # ,1,,
Scaling Factor:,0,,
"Row, Column (if applicable)->AxisName:",Age,Duration,

Row\\Column,1,2,
60,0.01,0.02,
61,0.03,,

Table # ,2,,
"Row, Column (if applicable)->AxisName:",Age,,

Row\\Column,1,,
62,0.05,,
63,6E-02,,
"""


def block(values, axes=None, description="", scaling=0):
    def entries(row):
        return "<Axis>" + "".join(f'<Y t="{t}">{y}</Y>' for t, y in row.items()) + "</Axis>"

    nested = isinstance(next(iter(values.values())), dict)
    rows = (f'<Axis t="{t}">{entries(row)}</Axis>' for t, row in values.items())
    names = axes or (["Age", "Duration"] if nested else ["Age"])
    return (
        f"<Table><MetaData><ScalingFactor>{scaling}</ScalingFactor>"
        f"<TableDescription>{description}</TableDescription>"
        + "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in names)
        + f"</MetaData><Values>{''.join(rows) if nested else entries(values)}</Values></Table>"
    )


def xtbml(*blocks, identity=0, kind="Insured Lives Mortality", name="Ours"):
    return (
        '<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification>'
        f"<TableIdentity>{identity}</TableIdentity><ContentType>{kind}</ContentType>"
        f"<TableName>{name}</TableName></ContentClassification>{''.join(blocks)}</XTbML>"
    )


def two_axis(identity=0, description=""):
    ultimate = block(ULTIMATE, ["Age", "Duration"])
    return xtbml(block(SELECT, description=description), ultimate, identity=identity)


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_rates, encoding="utf-8-sig", **options):
        path = tmp_path / "table"
        path.write_text(text, encoding=encoding)
        return reader(path, TableOptions(**options))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_aggregate_table(read, encoding):
    table = read(xtbml(block({" 5 ": " 9E-05 ", 6: "", 7: 1, 8: 0})), encoding=encoding)
    assert table.first_age == 5
    assert_array_equal(table.q, [0.00009, NAN, 1])


def test_a_namespace_changes_nothing(read):
    text = xtbml(block(ULTIMATE)).replace("<XTbML>", '<XTbML xmlns="urn:tables">')
    assert_array_equal(read(text).q, [0.05, 0.06])


@pytest.mark.parametrize(
    "text",
    [
        xtbml(block(SELECT), block(ULTIMATE)),
        xtbml(block(SELECT, ["Age", "Duation"]), block(ULTIMATE)),
        xtbml(block({60: {0: 0.01, 1: 0.02}, 61: {0: 0.03, 1: 0.04}}), block(ULTIMATE)),
        xtbml(block({60: SELECT[60]}), block({61: SELECT[61]}), block(ULTIMATE)),
        two_axis(2319),
    ],
)
def test_select_rates_by_issue_age(read, text):
    table = read(text)
    assert (table.first_select_age, table.first_age) == (60, 62)
    assert_array_equal(table.select, [[0.01, 0.02], [0.03, 0.04]])
    assert_array_equal(table.q, [0.05, 0.06])
    assert read(text, select=False).select is None


@pytest.mark.parametrize(
    ("text", "select_by"),
    [
        (two_axis(2360), None),
        (two_axis(description="values of q[x-t]+t"), None),
        (two_axis(), "attained-age"),
    ],
)
def test_select_rates_by_attained_age(read, text, select_by):
    assert_array_equal(read(text, select_by=select_by).select, [[0.01, 0.04], [0.03, NAN]])


def test_the_layout_is_needed_only_for_select_rates(read):
    assert_array_equal(read(two_axis(), select=False).q, [0.05, 0.06])


def test_five_year_steps_and_empty_cells_are_not_filled(read):
    select = {55: {1: "", 2: 0.02}, 60: {1: 1, 2: 0}}
    table = read(xtbml(block(select), block(ULTIMATE)))
    assert_array_equal(table.select, [[NAN, 0.02], *[[NAN, NAN]] * 4, [1, NAN]])


def test_a_select_year_that_is_listed_by_age_alone(read):
    select = block({61: 0.01, 62: 0.02}, description="Minimum Select Age: 61")
    assert_array_equal(read(xtbml(select, block(ULTIMATE))).select, [[0.01], [0.02]])


def test_ultimate_rates_listed_under_the_issue_age(read):
    assert read(xtbml(block(SELECT), block({60: 0.05, 61: 0.06}), identity=3601)).first_age == 62


def test_separate_tables_in_one_file(read):
    text = xtbml(block({62: 0.01}, description="Employee"), block(ULTIMATE, description="Retired"))
    assert_array_equal(read(text, block=2).q, [0.05, 0.06])
    with pytest.raises(InputError, match="`block`: 1: Employee; 2: Retired"):
        read(text)


def test_a_life_table_holds_survivors(read):
    assert_array_equal(read(xtbml(block({0: 1000, 1: 800, 2: 0}), kind="Life Table")).q, [0.2, 1])


def test_another_decrement_is_read_when_the_user_says_so(read):
    text = xtbml(block(ULTIMATE), kind="Termination Voluntary")
    assert_array_equal(read(text, holds="q").q, [0.05, 0.06])


def test_scales_and_rates_by_year(read):
    by_year = block({60: {2020: 0.01, 2021: 0.02}}, ["Age", "Year"])
    for table in read(xtbml(by_year)), read(xtbml(by_year, kind="Projection Scale"), read_scale):
        assert (table.first_age, table.first_year) == (60, 2020)
        assert_array_equal(table.values, [[0.01, 0.02]])
    with pytest.raises(InputError, match="not as an improvement scale"):
        read(xtbml(by_year), read_scale)
    with pytest.raises(InputError, match="signs reversed"):
        read(xtbml(block({60: -0.01}), kind="Projection Scale", identity=1440), read_scale)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (two_axis(), "`select_by`"),
        (xtbml(block(ULTIMATE), identity=31005), "force of mortality.*`holds` to mu"),
        (xtbml(block(ULTIMATE), kind="Projection Scale"), "no death rates"),
        (xtbml(block(SELECT), kind="Selection Factors"), "no death rates"),
        (xtbml(block(ULTIMATE), kind="Termination Voluntary"), "`holds`"),
        (xtbml(block(ULTIMATE), name="Adjustment Factors"), "`holds`"),
        (xtbml(block({0: 0.1, 1: 0.2}), block({5: 0.1, 10: 0.1, 15: 0.2})), "abridged"),
        (xtbml(block({0: 0.1, 1: 0.2}), name="Abridged Life Table"), "abridged"),
        (xtbml(block(SELECT)), "no ultimate rates"),
        (xtbml(block({60: {2: 0.1, 3: 0.1}}), block(ULTIMATE)), "durations 2, 3"),
        (xtbml(block(ULTIMATE, ["Duration"])), "is by duration"),
        (xtbml(block(SELECT, ["Age", "Year"])), "calendar year"),
        (xtbml(block(SELECT, ["Age"])), "more axes"),
        (xtbml(block(ULTIMATE, scaling=3)), "scaling factor is '3'"),
        (xtbml(block({60: 0.1, 61: "x"})), "age 61: 'x' is not a number"),
        (xtbml(block({60: 0.1, 61: 12})), "age 61: 12 is above 1"),
        (xtbml(block({60: 0.1, "60": 0.2})), "age 60 appears twice"),
        (xtbml(block({10**8: 0.1})), "from 0 to 200"),
        (xtbml(block({60: ""})), "no values"),
        (xtbml(block(ULTIMATE))[:-20], "not well-formed"),
        ("<html><table/></html>", "not XTbML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (EXPORT.format(kind="Projection Scale"), "no death rates"),
        (EXPORT.format(kind="CSO / CET").replace("0.05", "0,05"), "more cells"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("key", ["column", "sheet"])
def test_a_key_that_cannot_apply_is_not_ignored(read, key):
    with pytest.raises(InputError, match=f"`{key}`"):
        read(xtbml(block(ULTIMATE)), **{key: "male"})


def test_the_csv_export(read):
    table = read(EXPORT.format(kind="CSO / CET"), encoding="cp1252")
    assert (table.first_select_age, table.first_age) == (60, 62)
    assert_array_equal(table.select, [[0.01, 0.02], [0.03, NAN]])
    assert_array_equal(table.q, [0.05, 0.06])


def test_the_last_duration_holds_on_where_there_is_no_ultimate_block(read):
    with pytest.raises(InputError, match="`ultimate: last-duration`"):
        read(xtbml(block(SELECT)))
    table = read(xtbml(block(SELECT)), ultimate="last-duration", select_by="issue-age")
    assert (table.first_age, table.q.tolist()) == (61, [0.02, 0.04])
    assert table.select.tolist() == [[0.01], [0.03]]


@pytest.mark.parametrize(
    "options", [{"age_column": "A"}, {"rows": {"sex": "M"}}, {"ultimate": "last-duration"}]
)
def test_a_key_that_cannot_apply_is_refused(read, options):
    with pytest.raises(InputError, match=f"`{next(iter(options))}`"):
        read(xtbml(block(SELECT), block(ULTIMATE)), **options)
