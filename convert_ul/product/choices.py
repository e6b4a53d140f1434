"""`by`: a value of a product file that is picked for each policy."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.caching import cached_property
from convert_ul.formula.keys import (
    SEXES,
    TRUTHS,
    Keys,
    day_in,
    folded,
    number_in,
    numbers_in,
    slack,
)
from convert_ul.formula.lookup import Lookup
from convert_ul.formula.slips import bare, column_or_name
from convert_ul.formula.syntax import dotted
from convert_ul.formula.value import Array, Kind, Text, Value
from convert_ul.product.consistency import Conflict
from convert_ul.product.names import POLICY_FACTS, VALUES, VOCABULARY, WITH_DISABILITY, YEARLY_FACTS
from convert_ul.product.values import Place

NEVER_PICKED = ("name", "format")
EVERY_BRANCH = -2
"""The pick that leaves a choice open: its key gets a formula, which looks up each policy's."""

_SAME_AS_A_FORMULA = re.compile(r"basis\.interest|expenses\[\d+\]\.rate|surrender\.factor")
"""The keys for which a number and a formula that gives it are treated alike in every way."""
_DATE = re.compile(r"\d+([-./])\d+\1\d+")
_DATES = "from: {1994-07-01: VALUE, …}"
# Each key, with the fact that it decides and those that are settled only after that one.
_DECIDES: dict[Place, tuple[str, ...]] = {
    ("basis", "age_rule"): ("issue_age", "term", "deferral", "premium_term", "frequency"),
    ("term",): ("term", "deferral", "premium_term", "frequency"),
    ("deferral",): ("deferral", "term", "premium_term", "frequency"),
    ("premiums", "term"): ("premium_term", "frequency"),
    ("premiums", "frequency"): ("frequency",),
}
_KEPT_WHEN_PAID_UP: list[Place] = [
    ("basis", "age_rule"),
    ("term",),
    ("deferral",),
    ("lives",),
    ("bonus", "use"),
    ("bonus", "deposit_interest"),
    ("loan", "interest"),
]


@dataclass(frozen=True, eq=False)
class Choice:
    """One `by` of a product file."""

    path: Place
    """The key whose value it picks."""
    source: Place
    """Where it stands in the file, which is within other choices if it is nested."""
    name: str
    banded: bool
    branches: dict[str, object]
    """What is written for each of its keys. A choice within a branch is a Choice."""
    within: tuple[tuple["Choice", int], ...]
    """The branches of other choices that lead to it."""

    @cached_property
    def keys(self) -> Keys:
        return Keys(list(self.branches))

    @property
    def kind(self) -> Kind:
        if ours := VOCABULARY.names.get(self.name):
            return ours
        if not self.banded:
            return self.keys.kind
        return "date" if any(map(_DATE.fullmatch, self.branches)) else "number"

    @property
    def labels(self) -> list[str]:
        return [f"from {key}" if self.banded else key for key in self.branches]

    @property
    def written(self) -> list[tuple[str, str]]:
        """Return each branch's label, and its value on one line."""
        return list(zip(self.labels, map(_written, self.branches.values()), strict=True))

    @cached_property
    def can_stay_open(self) -> bool:
        """Whether it only picks a number by a column, which a formula could do as well."""
        is_ours = self.name in POLICY_FACTS or self.name in WITH_DISABILITY.names
        is_word = self.name.lower() in (
            "true",
            "false",
            "and",
            "or",
            "not",
            "if",
            "else",
            "in",
            "is",
        )
        is_column = self.name.isidentifier() and not (is_ours or is_word) and self.kind != "date"
        has_numbers = all(number_in(str(each)) is not None for each in self.branches.values())
        return is_column and has_numbers and bool(_SAME_AS_A_FORMULA.fullmatch(dotted(self.path)))

    @property
    def table_name(self) -> str:
        """What the formula calls its `BranchTable`. No file has such a name."""
        return f"<{dotted(self.path)} {[place for _, place in self.within]}>"

    def source_of(self, key: str) -> Place:
        return (*self.source, "from" if self.banded else "values", key)

    def places(self, data: Array | Text) -> Ints:
        """Return each element's branch, or -1."""
        if not self.banded:
            return self.keys.places(data)
        read = day_in if self.kind == "date" else number_in
        if isinstance(data, Text):
            numbers = [*map(day_in, data.words)] if read is day_in else numbers_in(data)
            data = np.array(numbers, dtype=float)[data.codes]
        starts = np.array([*map(read, self.branches)], dtype=float)
        order = np.argsort(starts)
        bands = np.searchsorted((starts - slack(starts))[order], data, side="right")
        return np.where(np.isnan(data), -1, np.append(-1, order)[bands])

    def place_of(self, word: str) -> int:
        return int(self.places(Text.of(word)))


Picks = Mapping[Choice, int]


class BranchTable(Lookup):
    """The numbers of a choice that stays open. A policy finds its own just as `by` would."""

    def __init__(self, choice: Choice, kind: Kind) -> None:
        """`kind` is that as which the tariff reads the column."""
        numbers = [number_in(str(each)) or 0.0 for each in choice.branches.values()]
        super().__init__(choice.name, {(str(place),): each for place, each in enumerate(numbers)})
        self.keys[0].kind, self._choice = kind, choice

    def find(self, given: Sequence[Value]) -> Value:
        return super().find([Value(self._choice.places(given[0].data).astype(float))])


class Choices:
    """A file's data with its choices found. Outer choices come before those within them."""

    def __init__(self, data: object) -> None:
        self.all: list[Choice] = []
        self.conflicts: list[Conflict] = []
        self._has_disability = isinstance(data, dict) and "disability" in data
        self.data = self._found(data, (), (), ())
        for choice in self.all:
            self.conflicts += _faults_of(choice)
        dated = {choice.name for choice in self.all if choice.kind == "date"}
        self.conflicts += [
            (
                (*choice.source, "by"),
                f"'{choice.name}' has bands of dates elsewhere, so write {_DATES}",
            )
            for choice in self.all
            if choice.name in dated and choice.kind != "date"
        ]

    @property
    def kinds(self) -> dict[str, Kind]:
        """The names that `by` reads. One that any choice takes as text is text for them all."""
        texts = {choice.name for choice in self.all if choice.kind == "text"}
        return {each.name: "text" if each.name in texts else each.kind for each in self.all}

    @property
    def doubts(self) -> Iterator[str]:
        """Warnings for each `by` that reads a column which is spelt nearly like a policy's fact."""
        for choice in self.all:
            for fact in POLICY_FACTS:
                if choice.name != fact and bare(choice.name) == bare(fact):
                    yield column_or_name(dotted(choice.path), choice.name, fact)

    def _found(
        self, data: object, path: Place, source: Place, within: tuple[tuple[Choice, int], ...]
    ) -> object:
        if isinstance(data, list):
            return [self._found(v, (*path, n), (*source, n), within) for n, v in enumerate(data)]
        if not isinstance(data, dict):
            return data
        if "by" not in data or not path:
            return {k: self._found(v, (*path, k), (*source, k), within) for k, v in data.items()}
        form = "from" if "from" in data else "values"
        name, branches = data["by"], data.get(form)
        if len(data) != 2 or not (
            isinstance(name, str) and isinstance(branches, dict) and branches
        ):
            forms = "{by: NAME, values: {KEY: VALUE, …}} or {by: NAME, from: {NUMBER: VALUE, …}}"
            self.conflicts.append((source, f"should be {forms}, with no other key"))
            return None
        if self._has_disability and name.strip() == "disabled":
            return self._found(self._by_state(data, source), path, source, within)
        choice = Choice(path, source, name.strip(), form == "from", {}, within)
        self.all.append(choice)
        for place, (key, value) in enumerate(branches.items()):
            route = (*within, (choice, place))
            choice.branches[str(key)] = self._found(value, path, choice.source_of(str(key)), route)
        return choice

    def _by_state(self, data: dict[object, object], source: Place) -> object:
        """Return `by: disabled` as formulas, since one policy has values in both states."""
        values = data.get("values")
        written = values if isinstance(values, dict) else {}
        branches = {TRUTHS.get(folded(str(key))): value for key, value in written.items()}
        if len(written) != 2 or branches.keys() != {True, False}:
            complaint = "needs a value for each state, as in values: {true: 0, false: 1}"
        elif (joined := _either(source[-1], branches[True], branches[False])) is not None:
            return joined
        else:
            complaint = "picks by disabled, so its values may differ only in numbers and formulas"
        self.conflicts.append((source, complaint))
        return None

    def samples(self) -> Iterator[Picks]:
        """Combinations that between them take every branch, the first branches first.

        Choices that read the same name agree in each, as they would for a policy.
        """
        by_name: dict[str, dict[str, Picks]] = {}
        for name in dict.fromkeys(choice.name for choice in self.all):
            same = [choice for choice in self.all if choice.name == name]
            words = dict.fromkeys(word for choice in same for word in choice.keys.words)
            places = {word: {each: each.place_of(word) for each in same} for word in words}
            by_name[name] = dict(sorted(places.items(), key=lambda item: -1 in item[1].values()))
        routes = [(*c.within, (c, place)) for c in self.all for place in range(len(c.branches))]
        for route in routes or [()]:
            picks: dict[Choice, int] = {}
            for options in by_name.values():
                fitting = (
                    option
                    for option in options.values()
                    if all(option.get(choice, place) == place for choice, place in route)
                )
                picks |= next(fitting, next(iter(options.values())))
            yield {choice: max(place, 0) for choice, place in picks.items()} | dict(route)


def _either(key: object, disabled: object, active: object) -> object:
    """Return one value that reads the state wherever these two differ; None if there is none."""
    if disabled == active:
        return active
    if isinstance(disabled, dict) and isinstance(active, dict) and disabled.keys() == active.keys():
        parts = {inner: _either(inner, disabled[inner], active[inner]) for inner in active}
        return None if None in parts.values() else parts
    if all(type(each) in (str, int, float) for each in (disabled, active)):
        if key in ("amount", "factor", "rate"):  # these may be percentages, which no formula holds
            disabled, active = (_as_number(each) for each in (disabled, active))
        return f"({disabled}) if disabled else ({active})"
    return None


def _as_number(written: object) -> object:
    number = number_in(str(written))
    return written if number is None else number


def resolved(data: object, picks: Picks, sources: dict[Place, Place], path: Place = ()) -> object:
    """The data with one branch of each choice. `sources` receives where those stand in the file."""
    while isinstance(data, Choice):
        if picks[data] == EVERY_BRANCH:
            return f'table("{data.table_name}", {data.name})'
        key = list(data.branches)[picks[data]]
        sources[path] = data.source_of(key)
        data = data.branches[key]
    if isinstance(data, list):
        return [resolved(each, picks, sources, (*path, index)) for index, each in enumerate(data)]
    if isinstance(data, dict):
        return {key: resolved(each, picks, sources, (*path, key)) for key, each in data.items()}
    return data


def _faults_of(choice: Choice) -> Iterator[Conflict]:
    name, by = choice.name, (*choice.source, "by")
    if choice.path[0] in NEVER_PICKED:
        yield choice.source, "is the same for every policy, so it cannot be picked with by"
    if name in YEARLY_FACTS or name in VALUES:
        yield by, f"'{name}' is not fixed for a policy. Write a formula: a if condition else b"
        return
    if choice.banded and choice.kind not in ("number", "date"):
        yield by, f"'{name}' is not a number, so it has no bands. Write values in place of from"
        return
    for key, decided in _DECIDES.items():
        if name in decided and _decides(choice, key):
            yield by, f"'{name}' cannot pick {dotted(key)}, because it is settled only after that"
    for key in _KEPT_WHEN_PAID_UP:
        if name == "paid_up" and _decides(choice, key):
            yield by, f"'paid_up' cannot pick {dotted(key)}, which stays when premiums stop"
    seen: dict[object, str] = {}
    for written, word in zip(choice.branches, choice.keys.words, strict=True):
        meaning: object = folded(word)
        if choice.kind == "number":
            meaning, needed = number_in(word), "a number"
            if _DATE.fullmatch(word):
                needed += f". For dates, write by: issue_date, with {_DATES}"
        elif choice.kind == "date":
            meaning, needed = day_in(word), "a date such as 1994-07-01"
        elif choice.kind == "truth":
            meaning, needed = TRUTHS.get(folded(word)), "true or false"
        elif name == "sex":
            meaning, needed = SEXES.get(folded(word)), "M or F"
        if meaning is None:
            yield choice.source_of(written), f"has a key that is not {needed}"
        elif seen.setdefault(meaning, written) != written:
            yield choice.source_of(written), f"is the same key as '{seen[meaning]}'"


def _decides(choice: Choice, key: Place) -> bool:
    shared = min(len(key), len(choice.path))
    if key[:shared] != choice.path[:shared]:
        return False
    return len({_written(_part(each, key[shared:])) for each in choice.branches.values()}) > 1


def _part(data: object, path: Place) -> object:
    """What the data holds at `path`, in a form that can be compared."""
    if isinstance(data, Choice):
        parts = {label: _written(_part(each, path)) for label, each in data.branches.items()}
        return {data.name: parts} if len({*parts.values()}) > 1 else next(iter(parts.values()))
    if not path:
        return data
    return _part(data.get(path[0]), path[1:]) if isinstance(data, dict) else None


def _written(data: object) -> str:
    if isinstance(data, Choice):
        return _written({"by": data.name, "from" if data.banded else "values": data.branches})
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_written(each)}" for key, each in data.items()) + "}"
    if isinstance(data, list):
        return "[" + ", ".join(map(_written, data)) + "]"
    return str(data).lower() if isinstance(data, bool) else str(data)
