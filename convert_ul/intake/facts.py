"""The cells of a batch that formulas and `by` read."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import isnan

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.files.reading.columns import Column, header_key
from convert_ul.formula.value import Kind, Text
from convert_ul.intake import dates
from convert_ul.intake.columns import POLICY_COLUMNS
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.life_count import SEX_WORDS
from convert_ul.product.facts import Fact, FactName
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.product.values import OLDEST_AGE

_OF_THE_FILE: list[FactName] = [
    ("sex", "text"),
    ("issue_year", "number"),
    ("sum_insured", "number"),
]
"""Our own names that a rate cell does not hold anyway."""


def column_for(name: str, kind: Kind) -> Column:
    """The column that a formula or `by` reads. A cell that none comes to may hold anything."""
    if kind == "date":
        ours = (each for each in POLICY_COLUMNS if header_key(each.name) == header_key(name))
        theirs = Column(f"the date {name}", "date", header=name)
        return next((each for each in ours if each.kind == "date"), theirs)
    if kind == "text":
        return Column(f"{kind}:{name}", "label", header=name, lenient=True)
    return Column(f"{kind}:{name}", "number", header=name, lenient=True, percent=True)


def formula_columns(tariffs: Iterable[Tariff]) -> list[Column]:
    """Return the columns that the tariffs read, beside those that every policy file may have."""
    needed = []
    for tariff in tariffs:
        needed += [column_for(each.name, each.kind) for each in tariff.columns]
        needed += [column_for(name, "number") for name in sorted(tariff.numerals)]
    return [column for column in dict.fromkeys(needed) if column not in POLICY_COLUMNS]


def cell_facts(product: Product) -> list[FactName]:
    """What policies must share, beside their terms, in order to share a cell."""
    reads = product.cell_reads
    return [*(each for each in _OF_THE_FILE if each[0] in reads.names), *reads.columns]


@dataclass(frozen=True, eq=False)
class FileFacts:
    """The facts of a batch's rows, each read when it is first asked for."""

    inputs: Inputs
    issue_day: Ints
    sum_insured: Floats
    _read: dict[FactName, Fact] = field(default_factory=dict)

    def __getitem__(self, name: FactName) -> Fact:
        if name not in self._read:
            self._read[name] = self._fact(*name)
        return self._read[name]

    def _fact(self, name: str, kind: Kind) -> Fact:
        if name == "sum_insured":
            return Fact(self.sum_insured, "sum_insured is empty")
        if name == "issue_year":
            years = np.where(self.issue_day == MISSING, np.nan, dates.year_of(self.issue_day))
            return Fact(years, "issue_year needs issue_date")
        if name == "sex":
            sex = self.inputs.label("sex", SEX_WORDS.get, "M or F", used=False)
            return Fact(Text(np.maximum(sex, 0), ("", "M", "F")), "sex should be M or F")
        if (name, kind) == ("birth_year", "number"):
            return Fact(self._birth_years(), "birth_year needs birth_date or issue_date")
        column, empty = column_for(name, kind), f"{name} is empty"
        if kind == "date":
            return Fact(self._numbers(column.name), empty)
        if kind == "text":
            return Fact(self._with_numbers(self._text(column.name), name), empty)
        frame = self.inputs.frame
        unread = column.unread in self.inputs and frame[column.unread].count()
        numbers = self.inputs.number(column.name, -np.inf, np.inf)
        return Fact(numbers, empty, self._text(column.unread) if unread else None)

    def _birth_years(self) -> Floats:
        """The row's own, or else that of its birth_date, or else the issue year less the age."""
        # What is wrong with these cells is told where the lives are read.
        trial = Inputs(self.inputs.frame)
        born = trial.date("birth_date")
        age = np.floor(trial.number("issue_age", 0, OLDEST_AGE) + 0.005)
        dated = (self.issue_day != MISSING) & ~np.isnan(age)
        years = np.where(dated, dates.year_of(self.issue_day) - age, np.nan)
        years = np.where(born != MISSING, dates.year_of(born), years)
        stated = self._numbers("birth_year")
        return np.where(np.isnan(stated), years, stated)

    def _numbers(self, column: str) -> Floats:
        """A column of numbers or dates, with NaN for an empty cell."""
        if column not in self.inputs:
            return np.full(self.inputs.size, np.nan)
        return self.inputs.frame[column].to_physical().cast(float).to_numpy()

    def _with_numbers(self, text: Text, name: str) -> Text:
        """Return the text with the number of each word, if the column was also read as numbers."""
        if (column := column_for(name, "number").name) not in self.inputs:
            return text
        numbers = np.full(len(text.words), np.nan)
        numbers[text.codes] = self._numbers(column)
        return replace(text, numbers=[None if isnan(each) else each for each in numbers.tolist()])

    def _text(self, column: str) -> Text:
        if column not in self.inputs:
            return Text(np.zeros(self.inputs.size, dtype=np.int64), ("",))
        words, places = self.inputs.distinct(column)
        return Text(places, (*words, ""))
