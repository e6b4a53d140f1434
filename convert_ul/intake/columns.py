"""The columns of a policy file."""

from dataclasses import replace

from convert_ul.files.reading.columns import FIRST_YEAR, LAST_YEAR, Column, Usual

_LENGTH = r"\d{1,3}([.,]\d+)? ?(y|years?|m|months?)?|(whole )?life(long)?|single|\{? ?to.*\d ?\}?"
_FREQUENCY = r"(0?[124]|12)([.,]0*)?|(half|semi)?[ -]?(yearly|annual(ly)?)|quarterly|monthly"
_FLAG = r"true|false|yes|no|[tfyn]|[01](\.0)?"
_FOREIGN_FLAG = "j|ja|nein|nej|nee|wahr|falsch|oui|non|vrai|faux|s[iíì]|sim|não"
_ENDED = "inactive|dead|death|died|deceased|surrender.*|lapse.*|cancel.*|terminated|matured|expired"


def _money(name: str, *headers: str, required: bool = False) -> Column:
    return Column(name, "number", required, usual=Usual(headers, money=True))


def _number(name: str, low: float, high: float, *headers: str) -> Column:
    return Column(name, "number", usual=Usual(headers, span=(low, high)))


def _label(name: str, pattern: str, *headers: str) -> Column:
    return Column(name, "label", usual=Usual(headers, pattern))


def _flag(name: str, foreign: str) -> Column:
    return Column(name, "label", usual=Usual(pattern=_FLAG, foreign=f"{_FOREIGN_FLAG}|{foreign}"))


def _date(name: str, *headers: str, recent: bool = False) -> Column:
    return Column(name, "date", usual=Usual(headers, recent=recent))


def _tentative(column: Column) -> Column:
    """A column that the first release did not read, so that a stored file may have its own."""
    low, high = column.usual.span
    number = "an amount" if column.usual.money else f"a number from {low:g} to {high:g}"
    day = f"a date from {FIRST_YEAR} to {LAST_YEAR}"
    expected = {"number": number, "date": day, "label": "true or false"}
    return replace(column, tentative=expected[column.kind])


_PER_LIFE = [
    replace(_number("issue_age", 0, 120, "entry age", "age at entry", "age at issue"), age=True),
    _date("birth_date", "dob", "date of birth", "born"),
    _number("birth_year", 1850, 2200, "yob", "year of birth"),
    _label("sex", "m|f|male|female", "gender"),
    _number("age_shift", -50, 50),
    _number("extra_force", 0, 1),
    replace(_number("q_multiple", 0.01, 50, "mortality multiple"), percent=True),
]


def _other_life(number: int) -> list[Column]:
    return [
        replace(
            column,
            name=f"{column.name}{number}",
            usual=replace(
                column.usual, headers=tuple(f"{each}{number}" for each in column.usual.headers)
            ),
        )
        for column in _PER_LIFE
    ]


_IDS = "policy", "policy no", "policy nr", "policy number", "pol no", "pol nr", "pol id"
POLICY_COLUMNS = [
    Column("policy_id", "text", required=True, usual=Usual(_IDS)),
    Column("product", "label", required=True, usual=Usual(("plan", "plan code", "tariff"))),
    _money("sum_insured", "sum assured", "face amount", required=True),
    *_PER_LIFE,
    _date("issue_date", "date of issue", "commencement date", "inception date", recent=True),
    _number("elapsed_months", 0, 1800, "months in force"),
    _label("term", _LENGTH, "policy term"),
    _label("premium_term", _LENGTH, "premium paying term", "premium payment term"),
    _label("deferral", _LENGTH),
    _label("frequency", _FREQUENCY, "premium frequency", "premium mode", "payment mode"),
    _label("annuity_frequency", _FREQUENCY),
    _money("premium", "annual premium", "yearly premium"),
    _money("instalment", "installment", "modal premium"),
    _money("legacy_reserve"),
    _date("paid_up_date"),
    *_other_life(2),
    _label("alive", r"both|all|(first|second|third)(\+(second|third))?"),
    _tentative(_date("maturity_date")),
    _tentative(_number("term_months", 1, 1800)),
    _tentative(_date("premium_end_date")),
    _tentative(_number("elapsed_years", 0, 150)),
    _tentative(_flag("paid_up", "paid.?up|premium.?free")),
    _tentative(_flag("in_force", _ENDED)),
    _tentative(_date("exit_date", "termination date")),
    Column("contract_id", "text"),
    _money("legacy_premium"),
    _money("legacy_surrender_value"),
    _money("legacy_paid_up_sum"),
    _tentative(_money("bonus_sum")),
    _tentative(_money("bonus_deposit")),
    _tentative(_money("loan")),
    *_other_life(3),
    _money("legacy_death_benefit"),
    # Any cell is taken as it is, and judged only where the product has disability.
    Column("disabled", "label", tentative="true or false"),
]
