"""What follows the product's rules, and is seldom what was meant, is warned of once."""

from pathlib import Path

import pytest

ENDOWMENT = (
    "basis: {interest: 4%, mortality: sult}\nterm: 20\nbenefits: {death: {}, maturity: {}}\n"
)
ANNUITY = "basis: {interest: 4%, mortality: sult}\nterm: life\nbenefits: {annuity: {}}\n"
COSTLY = ENDOWMENT + "expenses: [{kind: acquisition, rate: 5%, per: sum-insured}]\n"


@pytest.mark.parametrize(
    ("product", "months", "bonus", "event", "told", "remedy"),
    [
        (ANNUITY, 120, 0, "surrender,121,", "annuity in payment", "surrender: {value: 0}"),
        (ENDOWMENT, 228, 0, "sum-insured,229,50000", "The largest alteration is -48,234.08", None),
        (COSTLY, 36, 0, "sum-insured,36,200000", "no acquisition cost", None),
        (COSTLY, 12, 3000, "surrender,12,", "takes from the bonus",
         "surrender: {value: 'max(0, reserve - bonus_value) + bonus_value'}"),
        (ENDOWMENT + "surrender: {value: 0.9 * sum_insured}", 120, 0, "paid-up,200,",
         "above the account", None),
    ],
    ids=["annuity", "forfeit", "increase", "bonus", "above"],
)  # fmt: skip
def test_each_surprise_has_one_warning_with_a_count(
    cli, product, months, bonus, event, told, remedy
):
    header = "policy_id,issue_age,sum_insured,elapsed_months,bonus_sum\n"
    Path("p.csv").write_text(header + "".join(f"{n},40,100000,{months},{bonus}\n" for n in "AB"))
    Path("c.csv").write_text(f"policy_id,event,elapsed_months,sum_insured\nA,{event}\nB,{event}\n")

    def warnings(text):
        Path("t.yaml").write_text(text)
        finished = cli("run", "p.csv", "--products", "t.yaml", "--changes", "c.csv")
        assert finished.status == 0, finished.text
        return [line for line in finished.err.splitlines() if told in line]

    (warning,) = warnings(product)
    assert "for 2 policies" in warning
    if remedy:
        assert not warnings(product + remedy)
