"""A refund of the instalments paid by the death, against a sum over every month of death."""

import numpy as np
import polars as pl
import pytest
from reference import (
    CHARGES,
    PRESERVING,
    SUM,
    assert_close,
    assert_reconciled,
    life,
    tariff,
    write_products,
)

REFUND = {"amount": 0, "premium_refund": True, "refund_of": "instalments"}
MONTHS_TO_CLAIM = {"year-end": 12, "quarter-end": 3, "month-end": 1}


def savings(months=120, frequency=12, **death):
    keys = {"term": {"months": months}, "maturity": {}, "premiums": {"frequency": frequency}}
    return tariff(0.05, "sult", death=REFUND | death, **keys)


def outcomes(months, frequency, paid="year-end", earned=0.0):
    """At 70, for each month of death and then maturity: chance, benefit and net premiums."""
    years, step, chances, alive = life("sult", 70), 12 // frequency, [], 1.0
    for year in range(-(-months // 12)):
        length = min(12, months - 12 * year)
        chances += [alive * (1 - years[year].p) / 12] * length
        alive *= 1 - (1 - years[year].p) * length / 12
    due = np.arange(0, months, step)
    size, income = np.minimum(step, months - due) / 12, []
    for month in range(months):
        settled = min((month // MONTHS_TO_CLAIM[paid] + 1) * MONTHS_TO_CLAIM[paid], months)
        year_end = min(month // 12 * 12 + 12, months)
        refund = (1 + earned) ** ((year_end - due) / 12) * 1.05 ** (-settled / 12)
        income.append((size * (due <= month)) @ (1.05 ** (-due / 12) - refund))
    benefit = np.append(np.zeros(months), SUM * 1.05 ** (-months / 12))
    return np.array([*chances, alive]), benefit, np.array([*income, size @ 1.05 ** (-due / 12)])


def test_the_published_deferred_annuity(convert):
    death = REFUND | {"during": "deferral", "paid": "month-end"}
    keys = {"deferral": 30, "annuity": {"frequency": 12}, "premiums": {"frequency": 12}}
    policy = {"issue_age": 35, "sum_insured": 60_000.0, "elapsed_months": 120}
    results = convert(tariff(0.05, "sult", death=death, **keys), policy).results
    assert round(results["gross_premium"][0], 2) == 11_288.94
    assert round(results["conventional_reserve"][0], 2) == 145_881.86


@pytest.mark.parametrize("paid", MONTHS_TO_CLAIM)
@pytest.mark.parametrize("refund", [True, "with-interest"])
@pytest.mark.parametrize(("months", "frequency"), [(120, 12), (127, 4), (5, 12), (62, 2), (60, 1)])
def test_against_a_direct_sum(convert, months, frequency, refund, paid):
    chances, benefit, income = outcomes(months, frequency, paid, 0.05 * (refund is not True))
    product = savings(months, frequency, paid=paid, premium_refund=refund)
    results = convert(product, {"issue_age": 70}).results
    assert_close(results["gross_premium"], chances @ benefit / (chances @ income))


def test_the_loss_refunds_by_the_month(cli, tmp_path):
    chances, benefit, income = outcomes(120, 12, "month-end")
    losses = benefit - income * (chances @ benefit) / (chances @ income)
    file = write_products(tmp_path, {"tariff": savings(paid="month-end")}) / "tariff.yaml"
    quote = cli("quote", file, "--age", 70, "--sum-insured", SUM, "--decimals", 9, "-o", "-").frame
    assert_close(quote["loss_variance"], chances @ losses**2)


def test_a_paid_up_policy_refunds_what_it_has_paid(convert):
    policy = {"issue_age": 70, "issue_date": "2020-01-01", "paid_up_date": "2022-06-01"}
    results = convert(savings(), policy | {"premium": 1200.0}, as_of="2024-12-31").results
    alive = np.cumprod([1, *(year.p for year in life("sult", 75)[:5])])
    cover = -np.diff(alive) @ 1.05 ** -np.arange(1, 6)
    assert_close(results["conventional_reserve"], 2900 * cover + SUM * alive[5] / 1.05**5)


@pytest.mark.parametrize("model", PRESERVING)
def test_changes_reconcile_under_every_charge(convert, model):
    events = {"event": ["sum-insured", "paid-up"], "elapsed_months": [29, 67]}
    changes = pl.DataFrame({"policy_id": "1", "sum_insured": [2 * SUM, None], **events})
    product = savings(127, paid="immediately", premium_refund="with-interest")
    for charge in [*CHARGES, "level-start", "straight-line"]:
        options = {"model": model, "charge": charge, "changes": changes, "true_up": False}
        conversion = convert(product, {"issue_age": 70}, **options)
        assert_reconciled(conversion)
        assert conversion.reconciled
