"""What a user is told about a wrong product file."""

import json
from pathlib import Path

import pytest
import yaml
from conftest import ROOT

from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.products.product_file import read_tariff
from convert_ul.product.definition import Definition

GOOD = "basis:\n  interest: 0.03\n  mortality: sult\nterm: 10\nbenefits:\n  death: {}\n"


def problems(tmp_path, text):
    file = tmp_path / "tariff.yaml"
    file.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_tariff(file)
    assert all("tariff.yaml" in problem for problem in caught.value.problems)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "interest",
            "intrest",
            "line 2: basis.intrest is not a known key. Did you mean 'interest'",
        ),
        ("0.03", "3.5", "line 2: basis.interest '3.5' would be 350% a year"),
        ("0.03", "0,03", "line 2: basis.interest '0,03' should be a rate"),
        ("0.03", "nan", "line 2: basis.interest 'nan' should be a rate"),
        ("0.03", "true", "line 2: basis.interest 'True' should be a rate"),
        ("sult", "sultt", "Did you mean 'sult'?"),
        ("sult", "{law: makeham, a: 0.1, b: 0.1}", "line 3: basis.mortality needs c"),
        ("sult", "{law: finnish, mu: 1}", "has mu, which the finnish law does not take"),
        ("sult", "{law: finish}", "basis.mortality.law 'finish' is not valid. Did you mean"),
        ("sult", "{law: finnish, lastage: 99}", "Did you mean 'last_age'?"),
        ("sult", "{male: sult}", "line 3: basis.mortality.female is missing"),
        ("sult", "{table: none.csv}", "line 3: basis.mortality cannot be used"),
        ("sult", "{blend: [{weight: 0.6, mortality: sult}]}", "add up to 0.6, not 1"),
        ("sult", "{blend: [{wieght: 1, mortality: sult}]}", "Did you mean 'weight'?"),
        ("term: 10", "term: 10\nterm: 20", "line 5: duplicate key 'term'"),
        ("term: 10", "term: 151", "line 4: term '151' should be less than or equal to 150"),
        ("term: 10", "term: lief", "line 4: term 'lief' is not valid. Did you mean 'life'?"),
        ("term: 10", "term: 1:30", "line 4: term '1:30' should be a whole number"),
        ("term: 10", "term: {toage: 65}", "Did you mean 'to_age'?"),
        ("term: 10", "format: 2", "is not one that this release reads"),
        ("term: 10", "term: [10", "not valid YAML"),
        ("death: {}", "death:", "line 6: benefits.death is empty"),
        ("death: {}", "death: {paid: immediatly}", "Did you mean 'immediately'?"),
        ("death: {}", "death: {amount: -1}", "line 6: benefits.death.amount '-1' should be"),
        ("death: {}", "death: {amount: {start: 1}}", "needs either step or growth"),
        ("death: {}", "annuity: {valued_as: complete}", "needs timing: arrears"),
        ("term: 10", "conversion: {model: uddd}", "Did you mean 'udd'?"),
        ("term: 10", "premiums: {frequency: 3}", "premiums.frequency '3' is not valid"),
        ("term: 10", "expenses:\n- {rate: 1}\n- {rate: -1}", "line 6: expenses[1].rate '-1'"),
        ("term: 10", "expenses: [{rate: 1, per: annuity}]", "needs an annuity"),
        ("term: 10", "expenses: [{rate: [0.4, 0.1], per: premium}]", "lists later years"),
    ],
)
def test_a_fault_is_placed_and_explained(tmp_path, old, new, expected):
    assert expected in problems(tmp_path, GOOD.replace(old, new))


def test_every_fault_is_listed_at_once(tmp_path):
    text = GOOD.replace("sult", "sultt").replace("10", "ten") + "premium: {}\n"
    assert len(problems(tmp_path, text).splitlines()) == 3


def test_exact_needs_a_law(tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n60,0.1\n61,1\n")
    text = GOOD.replace("sult", "{table: q.csv}") + "premiums: {approximation: exact}\n"
    assert "line 7: premiums.approximation needs a mortality law" in problems(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 39)),
        "a: &a [*a]\n",
        "a: " + "[" * 50_000 + "]" * 50_000,
        "# " + "x" * 1_100_000,
    ],
    ids=["aliases", "cycle", "depth", "size"],
)
def test_limits_are_enforced(tmp_path, text):
    assert any(word in problems(tmp_path, text) for word in ("limit", "nested", "larger"))


def test_numbers_mean_what_a_person_reads(tmp_path):
    file = tmp_path / "tariff.yaml"
    law = "{law: gompertz, b: 5e-5, c: 1.1}"
    file.write_text(
        "name: 007\n" + GOOD.replace("10", "010").replace("sult", law).replace("0.03", "3.5 %")
    )
    product = read_tariff(file).first
    basis = product.definition.basis
    assert (product.name, product.definition.term) == ("007", 10)
    assert (basis.interest, basis.mortality.b) == (0.035, 0.00005)


def test_anchors_and_merges_work(tmp_path):
    file = tmp_path / "tariff.yaml"
    both = "{male: &m {law: finnish, last_age: 100}, female: {<<: *m, age_shift: -7}}"
    file.write_text(GOOD.replace("sult", both))
    female = read_tariff(file).first.definition.basis.mortality.female
    assert (female.law, female.last_age, female.age_shift) == ("finnish", 100, -7)


def test_two_products_may_not_share_a_name(tmp_path):
    for name in ("Term_A", "term-a"):
        (tmp_path / f"{name}.yaml").write_text(GOOD)
    with pytest.raises(InputError, match="already taken"):
        Catalogue([tmp_path])


def test_own_products_come_before_the_bundled(cli):
    Path("configs").mkdir()
    Path("configs/endowment.yaml").write_text(GOOD)
    Path("p.csv").write_text(
        "policy_id,product,issue_age,sum_insured\n1,endowment,40,1000\n2,funeral,40,1000\n"
    )
    finished = cli("run", "p.csv")
    assert "configs/: endowment bundled: funeral" in finished.text
    assert "product 'funeral' is unknown" in cli("run", "p.csv", "--products", "configs").text


def test_check_lists_the_problems_of_products_and_policies_together(cli):
    Path("configs").mkdir()
    Path("configs/endowment.yaml").write_text(GOOD.replace("interest", "intrest"))
    Path("p.csv").write_text(
        "policy_id,product,issue_age,sum_insured\n"
        "1,endowment,40,1000\n2,funeral,140,1000\n3,funeral,4.5,abc\n4,funeral,40,1000\n"
    )
    finished = cli("check", "p.csv")
    assert finished.status == 2
    for expected in [
        "basis.intrest",
        "endowment.yaml is mended",
        "issue age is 140",
        "'abc'",
        "4.5",
    ]:
        assert expected in finished.err
    assert "4 rows: 1 sound, 0 ended, 3 rejected" in finished.out


def test_the_starter_folder_runs_and_is_never_overwritten(cli, monkeypatch):
    assert cli("init", "book").status == 0
    assert cli("init", "book").status == 2
    monkeypatch.chdir("book")
    finished = cli("run", "policies.csv")
    assert (finished.status, "bundled" in finished.out) == (0, False)
    assert cli("check", "policies.csv").status == 0


def test_the_schema_accepts_the_bundled_products_and_no_misspelling(cli):
    import jsonschema

    cli("init")
    validator = jsonschema.Draft202012Validator(json.loads(Path("product.schema.json").read_text()))
    for file in (ROOT / "configs").glob("*.yaml"):
        product = json.loads(json.dumps(yaml.safe_load(file.read_text(encoding="utf-8"))))
        validator.validate(product)
    for old, new in [("interest", "intrest"), ("sult", "sultt"), ("{}", "{paid: soon}")]:
        assert not validator.is_valid(yaml.safe_load(GOOD.replace(old, new)))
    assert set(validator.schema["properties"]) == set(Definition.model_fields)
    sections = validator.schema["$defs"]
    assert sections["Basis"]["properties"]["interest"]["description"].startswith("The yearly rate")
    inherited = sections["Death"]["properties"]["amount"]
    assert inherited["description"] == "A multiple of the sum insured."


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("sult", "{male: sult, female: sult, age_shift: 1}", "Put it inside each of them"),
        ("sult", "{blend: [{weight: 1, mortality: {male: sult}}]}", "male and female outermost"),
        ("sult", "{blend: [{weight: 1, mortality: {lw: finnish}}]}", "Did you mean 'law'?"),
        ("sult", "{law: finnish-female, q_multiple: 2}", "{law: finnish, age_shift: -7}"),
        ("  death", "\tdeath", "line 6: indent with spaces"),
        ("term: 10", "expenses: [{rate: 35}]", "would be 3500% of the sum-insured"),
    ],
)
def test_a_likely_slip_gets_its_remedy(tmp_path, old, new, expected):
    assert expected in problems(tmp_path, GOOD.replace(old, new))


def test_check_doubts_a_collection_expense_with_no_base_and_needs_something_to_check(cli):
    assert cli("check").status == 2
    Path("p.yaml").write_text(GOOD + "expenses: [{kind: collection, rate: 3%}]")
    finished = cli("check", "p.yaml")
    assert (finished.status, "charged on the sum insured" in finished.err) == (0, True)
