"""Product files with formulas, tables and `by`."""

import json
import re

import numpy as np
import pytest
import xlsxwriter
import yaml

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import mapping_schema
from convert_ul.files.products.catalogue import bundled_folder
from convert_ul.files.products.product_file import read_tariff
from convert_ul.files.products.schema import product_schema
from convert_ul.files.products.table_files import TableFiles
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Text, Value

PLAIN = {"basis": "{interest: 3%, mortality: sult}", "benefits": "{death: {}}"}
RICH = """\
basis:
  interest: {by: issue_year, from: {1987: [3.5%, 3%], 1942: 3%, 1994: 0.04 - margin}}
  mortality: {by: smoker, values: {no: sult, yes: {by: sex, values: {male: ilt, F: sult}}}}
benefits: {death: {amount: [1, {by: paid_up, values: {true: 1, false: 2}}]}}
premiums: {tariff: 0.01 * sum_insured, billing: {fee: 2 * frequency, frequency_loading: {12: load}}}
expenses:
  - {rate: alpha, per: premium-sum}
reserve: {basis: {interest: 2%, mortality: ilt}}
formulas:
  alpha: 2.5%
  load: 0.05 if channel == "post" else 0
surrender: {value: 100}
bonus: {yearly: 0.01 * reserve, use: deposit, deposit_interest: 2%}
"""


@pytest.fixture
def tariff(tmp_path):
    def read(text=None, **keys):
        """The keys given come first, each on a line of its own."""
        lines = keys | {key: value for key, value in PLAIN.items() if key not in keys}
        file = tmp_path / "tariff.yaml"
        file.write_text(text or "".join(f"{k}: {v}\n" for k, v in lines.items()), encoding="utf-8")
        return read_tariff(file)

    return read


def words(*cells):
    return Value(Text(np.arange(len(cells)), cells))


def test_formulas_know_their_keys_and_numbers_stay_numbers(tariff):
    product = tariff(RICH).first
    definition = product.definition
    assert (definition.basis.interest, definition.reserve.basis.interest) == ([0.035, 0.03], 0.02)
    assert isinstance(definition.surrender.value, Formula)
    assert definition.expenses[0].rate.place == "expenses[0].rate"
    assert list(product.reads(definition.expenses).formulas) == ["alpha"]
    assert ("reserve", "basis", "mortality") in product.bases
    assert tariff(expenses='[{rate: "0.02"}]').first.definition.expenses[0].rate == 0.02


def test_the_columns_of_every_branch_are_listed(tariff):
    columns = {column.name: column for column in tariff(RICH).columns}
    kinds = {name: column.kind for name, column in columns.items()}
    assert kinds == {"channel": "text", "margin": "number", "smoker": "text"}
    assert "line 2: basis.interest reads 'margin'" in columns["margin"].missing()
    assert columns["smoker"].missing(["SMOKES"]).endswith("Did you mean 'SMOKES'?")
    (slip,) = tariff(surrender="{value: reserv}").columns
    assert slip.missing().endswith("Did you mean 'reserve'?")


def test_each_policy_gets_its_branch_and_only_a_choice_that_it_reaches_can_fail(tariff):
    facts = {
        "issue_year": Value(np.array([1986, 1987, 1941, 1950, 1950, 1950])),
        "smoker": words("NO", "true", "no", "Yes", "seldom", "yes"),
        "sex": words("", "M", "M", "F", "M", "").failing(np.arange(6) % 5 == 0, "sex is empty"),
        "paid_up": Value.of(False),
    }
    products, place, faults = tariff(RICH).pick(facts, 6)
    assert faults.messages(np.ones(6, bool)) == [
        "",
        "",
        "basis.interest: there is no branch for issue_year 1941",
        "",
        "basis.mortality: there is no branch for smoker 'seldom'",
        "basis.mortality: sex is empty",
    ]
    first, second, fourth = (products[place[row]] for row in (0, 1, 3))
    assert (first.definition.basis.interest, first.definition.benefits.death.amount) == (
        0.03,
        [1, 2],
    )
    assert [label for _, _, label in second.picked] == ["from 1987", "yes", "male", "false"]
    assert second.definition.basis.mortality.a == 0.0007
    assert first.bases["basis", "mortality"] is fourth.bases["basis", "mortality"]


def test_choices_by_one_name_agree_and_a_pending_one_waits(tariff):
    read = tariff(
        lives="{by: plan, values: {one: single, two: joint}}",
        term="{by: plan, values: {two: {to_age2: 65}, one: 10}}",
        premiums="{by: term, from: {1: {frequency: 12}, 20: {frequency: 1}}}",
    )
    products, place, faults = read.pick({"plan": words("two", "one")}, 2, pending=["term"])
    assert [products[each].life_count for each in place] == [2, 1]
    assert faults.faults is None


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"formulas": "\n  a: b + 1\n  b: 2 * a"}, "line 3: formulas.b closes the cycle"),
        ({"formulas": "{age: 5}"}, "one of our names"),
        ({"formulas": "\n  a: 0,5"}, "decimal comma"),
        ({"formulas": "{a: reserve}", "expenses": "[{rate: a}]"}, "rate is a tariff formula"),
        ({"surrender": "\n  value: at(a, 1)", "formulas": "{a: loan}"}, "'loan' inside at()"),
        ({"surrender": "{value: max(0, reserve)}"}, "line 1: YAML cuts the formula"),
        ({"surrender": "{value: 90% * reserve}"}, "Write 0.9."),
        ({"surrender": "{value: sex}"}, "has text where a number"),
        ({"surrender": "{factor: a}", "formulas": "{a: 90}"}, "from 0 to 1, and comes to 90"),
        ({"surrender": "{factor: {by: t, from: {0: 1}}}"}, "'t' is not fixed"),
        ({"basis": "{interest: interest / 2, mortality: sult}"}, "cannot read what it decides"),
        ({"basis": "{interest: '1 / annuity(1, 2)', mortality: sult}"}, "reads 'annuity'"),
        ({"paid_up": "{price: reserve, sum: 1}"}, "not both"),
        ({"bonus": "{yearly: 1}"}, "needs bonus.use"),
        ({"term": "{by: term, values: {10: 10, 20: 20}}"}, "'term' cannot pick term"),
        ({"premiums": "{by: frequency, values: {1: {term: 5}, 2: {}}}"}, "pick premiums.term"),
        ({"term": "\n  by: a\n  values:\n    x: 10\n    y: 200"}, "line 5: term '200'"),
        ({"term": "{by: a, values: {x: 10, X: 20}}"}, "the same key as 'x'"),
        ({"term": "{by: a, from: {low: 10}}"}, "not a number"),
        ({"term": "{by: sex, values: {W: 10}}"}, "not M or F"),
        ({"term": "{by: a, value: {x: 10}}"}, "should be {by: NAME"),
        ({"name": "{by: a, values: {x: y}}"}, "cannot be picked"),
        ({"surrender": "{factor: [0,5, 0,75, 1]}"}, "YAML reads '0,5' as two values"),
        ({"surrender": "{factor: [3,5%]}"}, "decimal comma"),
        ({"expenses": "[{rate: 0,035, per: premium}]"}, "YAML reads '0,035'"),
        ({"expenses": "[{rate: '0,035'}]"}, "decimal comma"),
        ({"expenses": "[{rate: 1e999999999%}]"}, "should be a number"),
        ({"expenses": "[{rate: nan}]"}, "finite"),
        ({"premiums": "{frequency: '12'}"}, "is in quotes"),
        ({"surrender": "\n  value: table('../t.csv', t)"}, "in or below the product's folder"),
        ({"surrender": "\n  value: table('t.csv', t)"}, "t.csv: no such file"),
    ],
)
def test_a_fault_is_found_at_load(tariff, keys, expected):
    with pytest.raises(InputError) as caught:
        tariff(**keys)
    assert expected in str(caught.value)


@pytest.mark.parametrize("written", ["[1,2,3]", "[1.0,2, 3]", "[1,2,\n  3]"])
def test_a_list_without_spaces_still_loads(tariff, written):
    assert tariff(premiums=f"{{pattern: {written}}}").first.definition.premiums.pattern == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("age,term,rate\n40,10,1.125\n40,20,2.250\n41,10,3.375\n", [20, 10, 20]),
        ("40;10;1,125\n40;20;2,25\n41;10;3,375\n", [20, 10, 20]),
        ("age,10,20\n40,1.125,2.25\n41,3.375,\n", [20, 10, 20]),
        (",10,20,30\n40.0,1.125,2.25,9\n\n41,3.375,-,9\n", [20, 10, 20]),
        ("age,M,F\n40,1.125,2.25\n41,3.375\n", "fmf"),
        ("age,term,rate\n40,20,2.25\n41,10,3.375\n", [20, 10, 20]),
    ],
)
def test_a_table_may_be_long_or_a_grid(tmp_path, text, second):
    (tmp_path / "t.csv").write_text(text)
    keys = words(*second) if isinstance(second, str) else Value(np.array(second, dtype=float))
    found = TableFiles(tmp_path).lookup("t.csv", 2).find([Value(np.array([40, 41, 41.0])), keys])
    assert (found.data[:2].tolist(), found.failed.tolist()) == ([2.25, 3.375], [False, False, True])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("k,v\na,1\nA,2\n", "line 3: A already has a figure, on line 2"),
        ("k;v\na;12,345\n", "may have a decimal comma or a thousands separator"),
        ("k,v\na,lots\n", "line 2: 'lots' is not a number"),
        ("k,j,v\na,1,1\n", "needs 2 columns"),
        ("k,v\n", "holds no figure"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=expected):
        TableFiles(tmp_path).lookup("t.csv", 1)


def test_a_workbook_is_a_table_and_is_among_the_files(tariff, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(1, 1, ["year", 1, 2])
        sheet.write_column(1, 2, ["value", 1.125, 7])
    read = tariff(surrender="\n  value: table('t.xlsx', t)")
    assert tmp_path / "t.xlsx" in read.files
    found = read.first.formulas.tables("t.xlsx", 1).find([Value(np.array([2.0, 1.0]))])
    assert found.data.tolist() == [7, 1.125]


@pytest.fixture(scope="module")
def validator():
    import jsonschema

    return jsonschema.Draft202012Validator(product_schema())


def test_the_schema_accepts_formulas_and_by(validator):
    product = json.loads(json.dumps(yaml.safe_load(RICH)))
    validator.validate(product)
    assert not validator.is_valid(product | {"term": {"by": "plan"}})
    for section, key in [("surrender", "value"), ("bonus", "yearly"), ("premiums", "tariff")]:
        assert not validator.is_valid(product | {section: {key: "2%"}})
    assert not validator.is_valid(product | {"name": {"by": "plan", "values": {"a": "b"}}})
    assert not validator.is_valid(product | {"conversion": {"model": "uddd"}})


@pytest.mark.parametrize(
    "wrong",
    [
        {"term": 0},
        {"term": 151},
        {"term": {"months": 0}},
        {"term": {"by": "plan"}},
        {"basis": {"interest": 0.03}},
        {"basis": {"interest": 3, "mortality": "sult"}},
        {"basis": {"interest": 0.03, "mortality": {"law": "makeham", "last_age": 151}}},
        {"benefits": {"death": {"amount": -1}}},
        {"benefits": {"death": {"amount": {"growth": -1}}}},
        {"benefits": {"death": {"paid": "soon"}}},
        {"surrender": {"factor": 1.5}},
        {"premium": {}},
    ],
    ids=str,
)
def test_the_schema_refuses_what_the_reader_refuses(tariff, validator, wrong):
    sound = {"basis": {"interest": 0.03, "mortality": "sult"}, "benefits": {"death": {}}}
    assert validator.is_valid(sound) and not validator.is_valid(sound | wrong)
    with pytest.raises(InputError):
        tariff(json.dumps(sound | wrong))


def test_every_bundled_product_fits_the_schema(validator):
    files = list(bundled_folder().glob("*.yaml"))
    for file in files:
        validator.validate(json.loads(json.dumps(yaml.safe_load(file.read_text(encoding="utf-8")))))
    assert len(files) > 10


def test_the_schemas_are_valid_and_have_only_keywords_that_editors_know():
    import jsonschema

    for schema in (product_schema(), mapping_schema()):
        jsonschema.Draft202012Validator.check_schema(schema)
        assert not re.findall(r'"(?:[gl][et]|m(?:in|ax)_length)":', json.dumps(schema))
    mappings = jsonschema.Draft202012Validator(mapping_schema())
    assert mappings.is_valid({"policies": {"columns": {"loan": {"scale": 0.01}}}})
    assert not mappings.is_valid({"policies": {"decimal_mark": "dot"}})


@pytest.mark.parametrize(
    ("written", "factors"),
    [
        ("[0,0,50%,100%]", [0, 0, 0.5, 1]),
        ("[0,0, 50%]", [0, 0, 0.5]),
        ("[0,0,0, 1,1]", [0, 0, 0, 1, 1]),
    ],
)
def test_a_list_with_few_spaces_is_read_as_yaml_reads_it(tariff, written, factors):
    assert tariff(surrender=f"{{factor: {written}}}").first.definition.surrender.factor == factors


def test_two_merges_may_not_disagree(tariff):
    with pytest.raises(InputError, match="line 3: duplicate key '<<'; it sets 'interest'"):
        tariff(basis="\n  <<: {interest: 2%}\n  <<: {interest: 4%}\n  mortality: sult")
    for basis in [
        "\n  <<: {interest: 2%}\n  <<: {mortality: sult}",
        "\n  <<: [{interest: 2%}, {interest: 4%, mortality: sult}]",
    ]:
        assert tariff(basis=basis).first.definition.basis.interest == 0.02


@pytest.mark.parametrize(("count", "first"), [(400, "1"), (30, "f30")])
def test_a_long_chain_or_a_cycle_is_one_problem(tariff, count, first):
    chain = "".join(f"\n  f{n + 1}: f{n} + 1" for n in range(count))
    with pytest.raises(InputError) as caught:
        tariff(formulas=f"\n  f0: {first}{chain}")
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("keys", "table", "expected"),
    [
        ({"term": "{by: sum_insured, from: {0: 10, 100.000: 20}}"}, "", "line 1, '100.000'"),
        ({"expenses": "[{rate: 1.500, per: policy}]"}, "", "write 1500"),
        ({"surrender": "{factor: [0.950, 1.000]}"}, "", None),
        ({"surrender": "{factor: [0,50%]}"}, "", "reads '0,50%' as two values"),
        ({"term": "{by: IssueAge, from: {0: 10}}"}, "", "not the name 'issue_age'"),
        ({"formulas": "{alpha: 1, a: Alpha}"}, "", "not the name 'alpha'"),
        ({}, "t;v\n0;950\n1;1.250\n", "t.csv, line 3, '1.250'"),
        ({}, "t,v\n0,950\n1,1.250\n", "t.csv, line 3, '1.250'"),
        ({}, "t,v\n0,1.125\n1,1.250\n", None),
        ({}, "t;v\n0;0.950\n1;1.250\n", None),
    ],
)
def test_what_has_two_readings_draws_one_warning(tariff, tmp_path, keys, table, expected):
    (tmp_path / "t.csv").write_text(table)
    doubts = tariff(**keys or {"surrender": "\n  value: table('t.csv', t)"}).first.formulas.doubts
    assert [expected in each for each in doubts] == [True] * bool(expected)
