"""The verdict names what the old system holds and the conversion leaves behind."""

import polars as pl

HEADER = "policy_id,contract_id,product,sex,issue_age,term,elapsed_months,sum_insured,in_force"
NEW = "1,A,endowment,M,40,20,0,1000,yes"
MATURED = "endowment,M,40,20,250,1000"


def run(cli, *rows):
    policies = "\n".join([f"{HEADER},legacy_reserve", *rows])
    return cli("run", "-", "-o", "out.csv", "--contracts", "contracts.csv", stdin=policies)


def test_the_reserve_of_ended_policies_is_named_and_not_said_to_agree(cli):
    finished = run(cli, f"{NEW},0", f"2,,{MATURED},yes,680", f"3,B,{MATURED},no,20.5")
    assert finished.status == 0
    assert (
        "Not converted: the old system's reserve of 700.50 for 2 ended policies." in finished.text
    )
    assert "Ended, though the file says in force: 1 policy." in finished.text
    assert "Agreed with the old system on the converted policies: reserve." in finished.text
    assert "but in_force is true" in pl.read_csv("out.csv")["message"][1]
    assert "legacy_reserve is not converted" in pl.read_csv("contracts.csv")["message"][1]


def test_a_contracts_total_may_stand_on_a_rider_that_has_ended(cli):
    finished = run(cli, f"{NEW},-5", f"2,A,{MATURED},,5")
    assert "Agreed with the old system: reserve." in finished.text
    assert "not converted" not in finished.text.lower()
    assert "5.00 counts in the total of its contract" in pl.read_csv("out.csv")["message"][1]
