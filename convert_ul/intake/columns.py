"""The columns of a policy file."""

from convert_ul.files.reading.columns import Column

_PER_LIFE = [
    Column("issue_age", "number"),
    Column("birth_date", "date"),
    Column("birth_year", "number"),
    Column("sex", "label"),
    Column("age_shift", "number"),
    Column("extra_force", "number"),
    Column("q_multiple", "number"),
]
POLICY_COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("product", "label", required=True),
    Column("sum_insured", "number", required=True),
    *_PER_LIFE,
    Column("issue_date", "date"),
    Column("elapsed_months", "number"),
    Column("term", "label"),
    Column("premium_term", "label"),
    Column("deferral", "label"),
    Column("frequency", "label"),
    Column("annuity_frequency", "label"),
    Column("premium", "number"),
    Column("instalment", "number"),
    Column("legacy_reserve", "number"),
    Column("paid_up_date", "date"),
    *(Column(f"{column.name}2", column.kind) for column in _PER_LIFE),
    Column("alive", "label"),
    Column("maturity_date", "date"),
    Column("term_months", "number"),
    Column("premium_end_date", "date"),
    Column("elapsed_years", "number"),
    Column("paid_up", "label"),
    Column("in_force", "label"),
    Column("exit_date", "date"),
]
