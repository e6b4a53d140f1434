"""The formula language, held against Python's own arithmetic on one element at a time."""

import math
import random
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from convert_ul.formula.evaluation import Evaluation
from convert_ul.formula.formulas import Formulas
from convert_ul.formula.lookup import Lookup
from convert_ul.formula.steps import Signature, Vocabulary
from convert_ul.formula.syntax import Formula, FormulaError
from convert_ul.formula.value import Text, Value

VOCABULARY = Vocabulary(
    {"t": "number", "x": "number", "side": "text", "open": "truth"},
    {"scaled": Signature(("x",), ("by",))},
    {"side": ("L", "R")},
)
RATES = Lookup("rates.csv", {("a", "0"): 1.5, ("a", "1"): 2.5, ("b", "1"): 4.0})


class Host:
    def __init__(self, **given):
        self.given, self.asked = given, []

    def name(self, name, kind):
        self.asked.append(name)
        given = self.given[name]
        if kind == "text":
            return Value(Text(np.arange(len(given)), list(map(str, given))))
        return Value(np.asarray(given))

    def call(self, function, args, keywords):
        return Value(args[0].data * (keywords["by"].data if keywords else 2))

    def at(self, year):
        return Host(**self.given | {"t": year.data}), year.failing(year.data < 0, "too early")


def table(name, key_count):
    return RATES if key_count == 2 else Lookup(name, {("1",) * key_count: 1.0})


def formulas(**named):
    parsed = {name: Formula.parse(text, ("formulas", name)) for name, text in named.items()}
    return Formulas(parsed, VOCABULARY, table)


def value_of(text, named=None, **given):
    return Evaluation(formulas(**named or {}), Host(**given)).of(Formula.parse(text, ("key",)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.5%", 0.025),
        ("-2 ** 2 + 010", 6),
        ("(t > 1) * 5 +\n (1 < t < 3)", [0, 0, 6]),
        ("at(t * 10 + at(t, t + 1), t + 1) + t", [12, 24, 36]),
        ("scaled(t) + scaled(t, by=10)", [0, 12, 24]),
        ("1 if class == 'a' else 2", [1, 1, 2]),
        ("1 if class != größe else 0", [0, 1, 0]),
        ("3 if flag and not t == 0 else 4", [4, 4, 3]),
        ("('a' if t else class) == ('B' if t == 1 else 'A')", [1, 0, 1]),
        ("table('rates.csv', class, min(t, 1))", [1.5, 2.5, 4]),
    ],
)
def test_values(text, expected):
    words = {"class": ["a", " A", "b"], "größe": ["A", "b", "B"], "flag": ["Yes", "0", "TRUE"]}
    value = value_of(text, t=[0, 1, 2], **words)
    assert (value.faults, value.data.tolist()) == (None, expected)


def test_round_is_half_away_from_zero_in_decimal():
    numbers = [Decimal(n) / 1000 for n in range(-20_000, 20_000, 5)]
    expected = [float(n.quantize(Decimal("0.01"), ROUND_HALF_UP)) for n in numbers]
    assert value_of("round(x, 2)", x=list(map(float, numbers))).data.tolist() == expected
    assert value_of("round(x, -2)", x=[150, -249]).data.tolist() == [200, -200]
    assert "whole decimals" in value_of("round(1, x)", x=0.5).messages()[0]


def test_a_fault_names_its_formula_and_only_where_it_is_reached():
    named = {"share": "1 / t", "rate": "table('rates.csv', plan, t)"}
    value = value_of("share if x else rate", named, t=[[0], [1]], x=[1, 0, 0], plan=list("zab"))
    assert value.failed.tolist() == [[True, False, True], [False, False, False]]
    assert value.messages() == [
        "formulas.share: division by zero",
        "formulas.rate: rates.csv has no figure for 'b', 0",
    ]
    assert value.messages(np.ones((2, 3), bool))[1] == ""
    assert value_of("at(1, t - 1)", t=[0, 1]).messages() == ["key: too early"]
    assert value_of("x > 0", x=[math.nan, 1]).messages() == ["key: x has no value"]


def test_nothing_is_asked_twice_or_for_a_branch_that_nobody_takes():
    host = Host(t=[1, 2])
    book = formulas(twice="t + t")
    Evaluation(book, host).of(Formula.parse("twice * twice if t > 0 else absent / 0"))
    assert host.asked == ["t"]


def test_reads_follow_named_formulas_and_give_columns_their_kind():
    book = formulas(top="low + at(scaled(t), 0)", low="weight if group == 'a' else 0", group="code")
    reads = book.reads(Formula.parse("top + x"))
    assert list(reads.formulas) == ["group", "low", "top"]
    assert set(reads.columns) == {("code", "text"), ("weight", "number")}
    assert (set(reads.names), set(reads.inside_at)) == ({"t", "x"}, {"t"})
    assert set(reads.functions) == {"at", "scaled"}
    assert book.compiled(book.named["group"]).kind == "text"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.5% - t", "at character 1 of '2.5% - t'. A percentage is allowed only as a whole"),
        ("t * 2.5%", "Write 0.025."),
        ("t ^ 2", "Write ** for a power"),
        ("0,5 * t", "decimal comma"),
        ("mx(0, t)", "Did you mean 'max'?"),
        ("max(0, t", "brackets do not pair"),
        ("1 if t = 0 else 2", "Write == to compare"),
        ("scaled(t, times=2)", "Write scaled(x, by=…)"),
        ("side + 1", "has text where a number is needed"),
        ("t or 1", "where a condition is needed"),
        ("side == 'left'", "It is L or R"),
        ("t.real", "cannot use '.'"),
        ("t # and more\n + 1", "comments"),
        ("__import__('os')", "unknown function"),
        ("max(*t)", "cannot be read"),
        ("max(**t)", "cannot be read"),
        ("t << 2", "cannot use '<<'"),
        ("0x10", "not a number"),
        ("9**9**9", "limit"),
        ("1+" * 1001 + "1", "limit"),
        ("-" * 1500 + "1", "limit"),
        ("(" * 900 + "1" + ")" * 900, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_points_into_the_formula(text, expected):
    with pytest.raises(FormulaError) as caught:
        formulas().compiled(Formula.parse(text))
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("count", "rule"), [(40, "{0} + {0}"), (40, "at({0}, 0) + at({0}, 1)"), (900, "{0}")]
)
def test_work_is_limited(count, rule):
    book = formulas(f0="t", **{f"f{n + 1}": rule.format(f"f{n}") for n in range(count)})
    with pytest.raises(FormulaError, match="limit"):
        book.compiled(Formula.parse(f"f{count}"))


def test_a_sparse_table_finds_what_a_dictionary_does():
    chance = random.Random(3)
    rows = {tuple(chance.randrange(300) for _ in range(3)): float(n) for n in range(500)}
    lookup = Lookup("t", {tuple(map(str, keys)): figure for keys, figure in rows.items()})
    asked = [*rows, (0, 0, 0), (299, 299, 299), (400, -1, 0.5)]
    found = lookup.find([Value(column) for column in np.array(asked, dtype=float).T])
    assert np.where(found.failed, -1, found.data).tolist() == [rows.get(k, -1) for k in asked]


def random_number(chance, depth):
    if not depth:
        return chance.choice(["t", "x", "0.0", "1.0", "2.5"])
    a, b = (random_number(chance, chance.randrange(depth)) for _ in range(2))
    test = f"t {chance.choice(['<', '==', '>='])} {b} {chance.choice(['and', 'or'])} 1 / x < {a}"
    forms = [f"({a} {sign} {b})" for sign in "+-*//"]
    return chance.choice([*forms, f"max({a}, {b})", f"abs(-{a})", f"({a} if {test} else {b})"])


def test_random_formulas_agree_with_python_on_values_and_on_faults():
    chance = random.Random(1)
    t, x = np.array([[0.0], [1.0], [2.5]]), np.array([-1.0, 0.0, 1.0, 3.0])
    for _ in range(400):
        text = random_number(chance, 4)
        value = value_of(text, t=t, x=x)
        data, failed = (np.broadcast_to(each, (3, 4)) for each in (value.data, value.failed))
        code = compile(text, "", "eval")
        for row, column in np.ndindex(3, 4):
            try:
                expected = eval(code, {"t": t.item(row), "x": x.item(column)})
            except ZeroDivisionError:
                expected = None
            assert (None if failed[row, column] else data[row, column]) == expected, text


def test_any_text_is_either_a_formula_or_a_clear_error():
    chance = random.Random(2)
    pieces = "t x side open 1 0 2.5 1e308 1e999 . + - * / ** ( ) ( ) , < == != = if else and or not"
    pieces = [*pieces.split(), "max(", "at(", "round(", "scaled(", "by=", "table('a',", "'l'", '""']
    pieces += [*"\\\0\n[:é²٣%'", ">", "<=", "@", "~", "lambda", "True", "None", "f", "...", "()"]
    sound = 0
    for _ in range(12_000):
        text = chance.choice(["", " "]).join(chance.choices(pieces, k=chance.randint(1, 6)))
        try:
            reads = (book := formulas()).reads(formula := Formula.parse(text))
        except FormulaError:
            continue
        given = {name: [0, 2] for name, _ in reads.columns}
        host = Host(t=[0, 1], x=[-1, 2], side=["L", "R"], open=[True, False], **given)
        assert np.isfinite(Evaluation(book, host).of(formula).data).all(), text
        sound += 1
    assert sound > 300


@pytest.mark.parametrize("sign", ["==", "!=", "<", "<=", ">", ">="])
def test_comparisons_agree_with_decimal_arithmetic(sign):
    chance = random.Random(4)
    rates = [Decimal(chance.randrange(1, 999)) / 1000 for _ in range(300)]
    sums = [Decimal(chance.randrange(1, 10**8)) / 100 for _ in rates]
    limits = [
        r * s + Decimal(chance.randint(-1, 1)) / 10**5 for r, s in zip(rates, sums, strict=True)
    ]
    expected = [
        eval(f"r * s {sign} x", {"r": r, "s": s, "x": x})
        for r, s, x in zip(rates, sums, limits, strict=True)
    ]
    given = {
        key: [*map(float, each)] for key, each in zip("rsx", (rates, sums, limits), strict=True)
    }
    for text in (f"r * s {sign} x", f"r * s - x {sign} 0", f"0 {sign} x - r * s"):
        assert value_of(text, **given).data.tolist() == expected, text


def test_long_whole_numbers_stay_apart():
    assert value_of("x == 100000000000001", x=[1e14, 1e14 + 1]).data.tolist() == [0, 1]


def test_exp_ln_and_sqrt():
    assert value_of("exp(-ln(1.04) * t) + sqrt(x)", t=10, x=2.25).data == pytest.approx(
        1.04**-10 + 1.5
    )
    assert value_of("ln(x)", x=[0, 1]).messages() == [
        "key: ln needs a number above 0, and is given 0"
    ]
    assert "sqrt needs a number from 0" in value_of("sqrt(x)", x=-1).messages()[0]
    assert "too large" in value_of("exp(x)", x=1000).messages()[0]


def test_a_function_of_the_host_may_take_a_word_in_quotes():
    class OnBases(Host):
        def call(self, function, args, keywords):
            return Value.of(
                {"cash": 5.0, "tax": 7.0}[[*args, *keywords.values()][-1].data.words[0]]
            )

    signatures = {
        "q": Signature(("age",), ("basis",), quoted=("basis",)),
        "on": Signature(("basis",), quoted=("basis",)),
    }
    book, formula = (
        Formulas({}, Vocabulary({}, signatures)),
        Formula.parse('q(1, basis="cash") * on("tax")'),
    )
    assert Evaluation(book, OnBases()).of(formula).data == 35
    assert set(book.reads(formula).quoted) == {("basis", "cash"), ("basis", "tax")}
    with pytest.raises(FormulaError, match="needs a basis's name in quotes"):
        book.compiled(Formula.parse("q(1, basis=cash)"))


@pytest.mark.parametrize(
    ("text", "refused", "doubted"),
    [
        ("max(0, t * 0,95)", "comma in '0,95'", None),
        ("min(t, 1,000,000)", "comma in '1,000'", None),
        ("min(t, 1.000,50)", "comma in '1.000,50'", None),
        ("abs(t * 0,5)", "comma in '0,5'", None),
        ("scaled(0,5)", "comma in '0,5'", None),
        ("max(0,t*0,95)", None, "comma in '0,95'"),
        ("round(t * 0,95)", None, "comma in '0,95'"),
        ("max(0,1 - t) + min(t, 2)", None, None),
        ("max(t, 0,0.5)", None, None),
        ("round(t / 1.5,2) + max(t, 1, 2)", None, None),
        ("t < 2012-12-21", "bands of dates", None),
        ("t < 21/12/2012", "bands of dates", None),
        ("t < 21.12.2012", "bands of dates", None),
        ("t < '2012-12-21'", "bands of dates", None),
        ("1/12/2000 + 2012 - 12 - 21 if day == '2012-12-21' else 0", None, None),
        ("min(t, 50.000)", None, "write 50000"),
        ("t / 1.000", None, "write 1000"),
        ("1.035 ** t + 50.0000", None, None),
        ("2 * X", None, "not the name 'x'"),
    ],
)
def test_a_spelling_with_two_readings_is_refused_or_doubted(text, refused, doubted):
    book = formulas()
    if refused:
        with pytest.raises(FormulaError, match=refused):
            book.compiled(Formula.parse(text))
    else:
        book.compiled(Formula.parse(text))
        assert [doubted in each for each in book.doubts] == [True] * bool(doubted)
