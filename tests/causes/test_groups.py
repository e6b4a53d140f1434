"""Books with planted errors. The answer is what was planted, and never what the search found."""

import warnings
from collections import Counter
from datetime import date

import numpy as np
import polars as pl
import pytest
import yaml
from conftest import SHARED

import convert_ul
from convert_ul.causes import inquiry, suspects, ways

AS_OF = date(2025, 12, 31)
NOTHING = "no common cause was found"
BASIS = {"interest": "3.5%", "mortality": {"male": "finnish", "female": "finnish-female"}}
COSTS = [{"kind": "collection", "rate": "4%", "per": "premium"}, {"rate": "2%"}]
PRODUCTS = {
    "KAP": {"basis": BASIS, "benefits": {"death": {}, "maturity": {}}, "expenses": COSTS},
    "RIS": {"basis": BASIS, "benefits": {"death": {}}, "expenses": COSTS},
}
RESERVE, ISSUE = pl.col("legacy_reserve"), pl.col("issue_date")


def valued_with(**cells):
    """An error in which the old system had other cells than the extract shows."""
    return cells, {}


def moved(reserve):
    return {}, {"legacy_reserve": reserve}


ERRORS = {
    "they fit the other sex": valued_with(sex=pl.col("sex").replace({"M": "F", "F": "M"})),
    "they fit an issue age one year higher": valued_with(issue_age=pl.col("issue_age") + 1),
    "they fit an issue age one year lower": valued_with(issue_age=pl.col("issue_age") - 1),
    "the old figures are those of 7 months earlier": valued_with(
        issue_date=ISSUE.dt.offset_by("7mo")
    ),
    "the old figures are those of 36 months earlier": valued_with(
        issue_date=ISSUE.dt.offset_by("3y")
    ),
    "the old figures are those of 1 month later": valued_with(
        issue_date=ISSUE.dt.offset_by("-1mo")
    ),
    "they fit 1.75% interest in place of 3.5%": valued_with(product=pl.col("product") + "-1.75"),
    "they fit 4.125% interest in place of 3.5%": valued_with(product=pl.col("product") + "-4.125"),
    "the reserve is 125.00 lower": moved(RESERVE - 125),
    "the reserve is 1.5% lower": moved(RESERVE * 0.985),
    "the reserve is 0": moved(RESERVE * 0),
    "the reserve is lower by 0.25% of the sum insured": moved(
        RESERVE - 0.0025 * pl.col("sum_insured")
    ),
}
UNKNOWN = {
    "another rating": valued_with(q_multiple=pl.lit(1.37)),
    "another term": valued_with(term=pl.col("term") + 2),
    "noise": moved(RESERVE + pl.col("noise")),
}


@pytest.fixture
def products(tmp_path):
    folder = tmp_path / "products"
    folder.mkdir()
    for name, product in PRODUCTS.items():
        for rate in (None, 1.75, 4.125):
            own = product | {"basis": BASIS | {"interest": f"{rate}%"}} if rate else product
            (folder / f"{name}{f'-{rate}' if rate else ''}.yaml").write_text(yaml.dump(own))
    return folder


def run(book, products, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return convert_ul.convert(book, products=products, as_of=AS_OF, **options)


def sound_book(size, seed):
    random = np.random.default_rng(seed)
    book = {
        "policy_id": [f"P{number}" for number in range(size)],
        "product": random.choice([*PRODUCTS], size, p=[0.7, 0.3]),
        "sex": random.choice(["M", "F"], size),
        "issue_age": random.integers(25, 56, size),
        "issue_date": (np.datetime64("2021-12") - random.integers(0, 120, size)).astype("M8[D]"),
        "term": random.choice([15, 20, 25], size),
        "sum_insured": 1000.0 * random.integers(20, 400, size),
        "q_multiple": 1.0,
        "Branch": random.choice(["North", "South", "East", "West", "Isles"], size),
        "noise": random.normal(0, 300, size),
    }
    return pl.DataFrame(book)


def planted(book, products, errors, *, premiums=True, decimals=2):
    """The extract, with the old system's figures. The column `error` says what is wrong."""

    def altered(frame, step):
        for name, error in errors.items():
            wrong = pl.when(pl.col("error") == name)
            cells = {key: wrong.then(cell).otherwise(key) for key, cell in error[step].items()}
            frame = frame.with_columns(**cells)
        return frame

    old = run(altered(book, 0), products).results
    book = book.with_columns(legacy_reserve=old["conventional_reserve"])
    book = book.with_columns(premium=old["gross_premium"]) if premiums else book
    return altered(book, 1).with_columns(RESERVE.round(decimals))


def with_errors(book, names, each):
    return book.with_columns(
        error=pl.Series([*names] * each).extend_constant(None, book.height - len(names) * each)
    )


def causes(book, products, **options):
    """For each policy that differs: its planted error, and the cause without its traits."""
    found = run(book.drop("error", "noise"), products, **options).differences
    key = "contract_id" if found["policy_id"].null_count() == found.height else "policy_id"
    given = found.select(key, "cause", reason=pl.col("cause").str.split("; ").list.first())
    return given.unique().join(book.select(key, "error"), on=key)


def false_causes(found):
    wrong = found.filter(pl.col("reason") != NOTHING, pl.col("reason") != pl.col("error"))
    return Counter(wrong.select("error", "reason").rows())


@pytest.mark.parametrize(("seed", "premiums"), [(1, True), (2, False)])
def test_each_error_gets_its_cause_and_unknown_ones_get_none(products, seed, premiums):
    errors = ERRORS | UNKNOWN
    book = planted(
        with_errors(sound_book(900, seed), errors, 20), products, errors, premiums=premiums
    )
    found = causes(book, products)
    assert not false_causes(found)
    assert set(found.filter(reason=NOTHING)["error"]) == set(UNKNOWN)
    assert found.filter(pl.col("reason") != NOTHING).height == 20 * len(ERRORS)
    assert (found["cause"] == found["reason"]).all(), "the errors fell at random"


def test_chance_fits_under_a_wide_tolerance_make_no_group(products):
    book = with_errors(sound_book(1500, 3), UNKNOWN, 500)
    book = planted(book, products, UNKNOWN, premiums=False, decimals=0)
    assert set(causes(book, products, legacy_tolerance=2)["reason"]) == {NOTHING}


def test_a_constant_is_not_rounded_further_than_the_differences_show(products):
    name = "the reserve is 125.00 lower"
    book = planted(with_errors(sound_book(30, 14), [name], 30), products, ERRORS, decimals=0)
    assert set(causes(book, products, legacy_tolerance=10)["reason"]) == {name}


def test_a_cause_from_the_sample_is_checked_on_every_policy(products, monkeypatch):
    monkeypatch.setattr(inquiry, "VALUED_SAMPLE", 40)
    monkeypatch.setattr(inquiry, "SEEN_SAMPLE", 100)
    monkeypatch.setattr(suspects, "ROWS_AT_ONCE", 150)
    names = ["they fit the other sex", "the reserve is 125.00 lower", "noise"]
    book = planted(with_errors(sound_book(600, 4), names, 150), products, ERRORS | UNKNOWN)
    # These have the other sex's premium, but their reserve is wrong as well.
    twice = pl.col("policy_id").is_in(["P0", "P300"])
    book = book.with_columns(
        legacy_reserve=RESERVE + pl.when(twice).then("noise").otherwise(0),
        error=pl.when(twice).then(pl.lit("noise")).otherwise("error"),
    )
    found = causes(book, products)
    assert not false_causes(found)
    assert Counter(found["reason"]) == {names[0]: 148, names[1]: 150, NOTHING: 152}


def test_a_policy_that_fits_two_ways_goes_to_the_larger_group(products):
    names = ["they fit the other sex"] * 3 + ["the reserve is 125.00 lower"]
    book = planted(with_errors(sound_book(80, 5), names, 10), products, ERRORS, premiums=False)
    own = run(book.head(1), products).results["legacy_difference"][0]
    # The smaller group's constant is made the very difference of the first policy.
    shift = pl.when(pl.col("error") == names[-1]).then(125 + own).otherwise(0)
    found = causes(book.with_columns(RESERVE + shift), products)
    assert sorted(Counter(found["reason"]).values()) == [10, 30]
    assert found.filter(policy_id="P0")["reason"].item() == names[0]


def test_a_way_that_mends_one_check_and_breaks_another_is_no_cause(products):
    name = "they fit an issue age one year lower"
    book = with_errors(sound_book(30, 6), [name], 30)
    right = planted(book, products, {})
    wrong = planted(book, products, ERRORS)
    # With the right premium, the reserve is that of the younger life, whose premium is lower.
    younger = run(right.with_columns(pl.col("issue_age") - 1), products).results
    mixed = right.with_columns(legacy_reserve=younger["conventional_reserve"])
    assert set(causes(wrong, products)["reason"]) == {name}
    assert set(causes(mixed, products)["reason"]) == {NOTHING}


def test_contracts_that_give_only_totals_are_valued_whole(products):
    names = ["they fit the other sex", "the old figures are those of 7 months earlier", "noise"]
    book = with_errors(sound_book(120, 7), [name for name in names for _ in range(3)], 8)
    book = book.with_columns(contract_id=pl.format("C{}", pl.int_range(pl.len()) // 3))
    book = planted(book, products, ERRORS | UNKNOWN, premiums=False, decimals=6)
    total = pl.when(pl.col("contract_id").is_last_distinct()).then(
        RESERVE.sum().over("contract_id")
    )
    book = book.with_columns(legacy_reserve=total).sample(fraction=1, shuffle=True, seed=1)
    assert Counter(causes(book, products)["reason"]) == {names[0]: 24, names[1]: 24, NOTHING: 24}
    groups = run(book.drop("error", "noise"), products).summary["groups"]
    assert [group["policies"] for group in groups] == [24, 24, 24]


def test_one_wrong_row_of_a_contract_is_explained_beside_its_sound_ones(products):
    name = "they fit an issue age one year higher"
    book = with_errors(sound_book(60, 8), [name, None, None], 6)
    book = book.with_columns(contract_id=pl.format("C{}", pl.int_range(pl.len()) // 3))
    book = planted(book, products, ERRORS).drop("error", "noise")
    converted = run(book, products)
    assert set(converted.differences["cause"]) == {name}
    told = converted.results.filter(pl.col("message").str.contains("the figures fit"))
    assert told["policy_id"].to_list() == [f"P{number}" for number in range(0, 18, 3)]


def test_what_singles_a_group_out_is_told(products):
    stale, low = "the old figures are those of 7 months earlier", "the reserve is 1.5% lower"
    generation = (pl.col("product") == "KAP") & ISSUE.is_between(date(2014, 7, 1), date(2016, 6, 1))
    isles = (pl.col("Branch") == "Isles") & (pl.col("sex") == "F")
    error = pl.when(generation).then(pl.lit(low)).when(isles).then(pl.lit(stale))
    book = planted(sound_book(1000, 9).with_columns(error=error), products, ERRORS)
    assert set(causes(book, products)["cause"]) == {
        f"{low}; all are KAP, issued from 2014-07 to 2016-06",
        f"{stale}; all are women, with Branch Isles",
    }


def test_a_lone_policy_joins_the_last_group_and_keeps_its_hint(products):
    names = ["the reserve is 125.00 lower"] * 2 + ["they fit the other sex", "noise", "noise"]
    book = planted(with_errors(sound_book(20, 10), names, 1), products, ERRORS | UNKNOWN)
    converted = run(book.drop("error", "noise"), products)
    groups = [(each["cause"], each["policies"]) for each in converted.summary["groups"]]
    assert groups == [(names[0], 2), (NOTHING, 3)]
    assert converted.results["message"][2].endswith("the figures fit the other sex")


def test_an_old_systems_rounding_is_recognised(products):
    book = planted(with_errors(sound_book(200, 11), ["rounding"], 200), products, {}, decimals=0)
    (rounded,) = set(causes(book, products)["reason"])
    assert rounded == "no difference is above 0.50, so it may be rounding"
    units = pl.col("sum_insured") / 1000
    book = book.drop("legacy_reserve").with_columns((pl.col("premium") / units).round(2) * units)
    assert set(causes(book, products)["reason"]) == {
        "they fit premium rates rounded to 2 decimals per 1,000"
    }


def test_an_account_that_misses_its_reserve_is_never_explained_away(products):
    book = planted(
        with_errors(sound_book(20, 12), ["they fit the other sex"], 20), products, ERRORS
    )
    found = causes(book, products, model="twelfths", tolerance=1e-7)
    assert set(found["reason"]) == {"the account misses the reserve on an anniversary"}


def test_one_line_adds_a_way_that_changes_the_product(products, monkeypatch):
    nearest = ways.Way(
        "they fit nearest birthdays", change=ways._setting("basis.age_rule", "nearest-birthday")
    )
    monkeypatch.setattr(inquiry, "ways", lambda: [nearest])
    book = with_errors(sound_book(10, 13), ["they fit an issue age one year higher"], 10)
    born = ISSUE.dt.offset_by(pl.format("-{}y8mo", "issue_age"))
    book = planted(book, products, ERRORS).with_columns(birth_date=born).drop("issue_age")
    assert set(causes(book, products)["reason"]) == {nearest.cause}


def test_a_claim_that_the_extract_does_not_flag_is_found(products):
    waiver = {"incidence": {"law": "constant", "mu": 0.01}, "waives_premiums": True}
    (products / "KAP.yaml").write_text(yaml.dump(PRODUCTS["KAP"] | {"disability": waiver}))
    name = "they fit a life that is disabled"
    book = with_errors(sound_book(8, 15), [name], 4).with_columns(
        product=pl.lit("KAP"), disabled=False
    )
    book = planted(book, products, {name: valued_with(disabled=pl.lit(True))}).drop("disabled")
    assert causes(book, products)["reason"].to_list() == [name] * 4


def test_a_total_with_several_causes_is_not_given_the_proved_one(products):
    names = ["they fit the other sex", "noise"]
    book = with_errors(sound_book(12, 16), names, 6)
    book = book.with_columns(contract_id=pl.format("C{}", pl.int_range(pl.len()) // 2))
    found = run(
        planted(book, products, ERRORS | UNKNOWN).drop("error", "noise"), products
    ).differences
    assert set(found.filter(pl.col("policy_id").is_null())["cause"]) == {NOTHING}
    assert found.filter(cause=names[0])["policy_id"].n_unique() == 6


def test_the_premium_and_the_instalment_may_not_stand_in_for_each_other(products):
    book = planted(with_errors(sound_book(6, 17), ["premium"], 6), products, {})
    book = book.with_columns(instalment="premium", premium=pl.col("premium") + pl.col("noise"))
    assert set(causes(book, products)["reason"]) == {NOTHING}


def test_the_migration_case_gives_its_groups():
    if not (case := SHARED / "cases" / "migration").is_dir():
        pytest.skip("the published cases are not at hand")
    extract, config = case / "december" / "extract.csv", case / "config.yaml"
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        groups = convert_ul.convert(extract, config=config).summary["groups"]
    assert {each["cause"]: each["policies"] for each in groups} == {
        "they fit the other sex": 84,
        "the reserve is 40.00 higher": 69,
        "they fit 3% interest in place of 2.5%; all are PEN, issued from 1996-01 to 1999-06": 68,
        "the old figures are those of 12 months earlier": 38,
    }


def test_a_rate_is_found_on_the_reserves_own_basis_and_from_none(products):
    for name, rate in [("KAP", 0), ("KAP-old", "0.75%")]:
        product = PRODUCTS["KAP"] | {"reserve": {"basis": {"interest": rate}}}
        (products / f"{name}.yaml").write_text(yaml.dump(product))
    name = "they fit 0.75% interest on the reserve's basis in place of 0%"
    book = with_errors(sound_book(8, 18), [name], 8).with_columns(product=pl.lit("KAP"))
    book = planted(book, products, {name: valued_with(product=pl.lit("KAP-old"))})
    assert causes(book, products)["reason"].to_list() == [name] * 8


def test_a_share_of_the_sum_is_found_in_the_totals_of_contracts(products):
    name = "the reserve is lower by 0.25% of the sum insured"
    book = planted(with_errors(sound_book(40, 17), [name], 20), products, {name: ERRORS[name]})
    book = book.with_columns(contract_id=(pl.int_range(pl.len()) // 2).cast(pl.String))
    first = pl.col("contract_id").is_first_distinct()
    book = book.with_columns(pl.when(first).then(RESERVE.sum().over("contract_id")))
    assert causes(book, products)["reason"].unique().to_list() == [name]
