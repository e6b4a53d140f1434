"""Choose the rows and the column of a plain table that hold the rates, or ask which."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality import headers
from convert_ul.files.mortality.ages import age_of
from convert_ul.files.mortality.contents import AGES, Holds, Purpose, TableOptions, listed
from convert_ul.files.mortality.numbers import is_number, whole_number
from convert_ul.files.mortality.table import PlainColumn, PlainTable


def chosen_rows(table: PlainTable, wanted: Mapping[str, str]) -> PlainTable:
    """The rows that have these texts in these columns, which have then served their purpose."""
    for name, text in wanted.items():
        columns = [column for column in table.columns if not column.is_age]
        matches = _called(columns, name)
        if len(matches) != 1:
            cause = "several columns are headed" if matches else "no column is headed or lettered"
            raise InputError(
                f"{table.source}: {cause} '{name}'. In `rows`, give a header or a letter: "
                f"{listed(matches or columns)}."
            )
        (column,) = matches
        if _label(text) not in map(_label, table.labels(column)):
            raise InputError(
                f"{table.source}: no row has '{text}' in column {column}, which has "
                f"{listed(table.labels(column))}. Give one of those in `rows`."
            )
        rows = {
            n: row for n, row in table.rows.items() if _label(row[column.index]) == _label(text)
        }
        table = replace(table, columns=[c for c in table.columns if c != column], rows=rows)
    return table


def doubts_of_rows(table: PlainTable, chosen: PlainTable) -> Iterator[str]:
    """Warnings where the chosen rows are labelled as a rate that is not the probability."""
    ages = next(column for column in table.columns if column.is_age)
    rows = [row for row in chosen.rows.values() if age_of(row[ages.index]) is not None]
    for column in table.columns if rows else ():
        label = rows[0][column.index]
        if headers.is_other_rate(label) and all(row[column.index] == label for row in rows):
            yield _not_q(f"{table.source}: the rows of '{label}' are", table.labels(column))


def doubts_of_column(table: PlainTable, column: PlainColumn) -> Iterator[str]:
    """A warning where the column is headed as another rate, and the probability stands by."""
    others = [other.header for other in table.columns]
    if headers.is_other_rate(column.header) and any(map(headers.is_probability, others)):
        yield _not_q(f"{table.source}: column {column} is", others)


def _not_q(subject: str, labels: list[str]) -> str:
    better = next(filter(headers.is_probability, labels), None)
    return (
        f"{subject} read as q, but by that name the figures are central death rates or the force. "
        + (f"The probability of dying is '{better}'. " if better else "")
        + "If they are what you mean, set `holds` to q or mu."
    )


def _label(text: str) -> str | int:
    """A workbook may hold the year 2020 as 2020.0."""
    number = whole_number(text)
    return headers.plain(text) if number is None else number


def value_columns(table: PlainTable) -> list[PlainColumn]:
    """The columns of numbers, other than ages, years, durations and leading row numbers."""
    first_age = next(column.index for column in table.columns if column.is_age)
    return [
        column
        for column in table.columns
        if not (column.is_age or headers.heads_ages(column.parts) or column.is_key)
        and (column.parts or column.index > first_age)
        and (role(table, column) or any(map(is_number, table.texts(column))))
    ]


def first_columns(table: PlainTable) -> list[PlainColumn]:
    """The columns of values, less those that only continue another."""
    later = set(table.continuations.values())
    return [column for column in value_columns(table) if column not in later]


def role(table: PlainTable, column: PlainColumn) -> headers.Role | None:
    # Beside lx or Tx, a capital Lx is the years lived.
    if column.header == "Lx" and any(c.header.startswith(("lx", "Tx")) for c in table.columns):
        return "other"
    return headers.role(column.header) or headers.role(column.name)


def chosen_column(table: PlainTable, options: TableOptions, purpose: Purpose) -> PlainColumn:
    if options.column is None:
        return _evident_column(table, options, purpose)
    wanted, columns = options.column, first_columns(table)
    matches = _called(columns, wanted) or _called(value_columns(table), wanted)
    if not matches:
        raise _question(table, f"no column of values is headed or lettered '{wanted}'", columns)
    if len(matches) > 1:
        raise _question(table, f"several columns are headed '{wanted}'", matches)
    _check_ages_are_its_own(table, matches[0], told=options.age_column is not None)
    return matches[0]


def _called(columns: list[PlainColumn], wanted: str) -> list[PlainColumn]:
    """The columns with this header, as written or in any case, or failing that this letter."""
    name = headers.plain(wanted)
    return (
        [column for column in columns if wanted in (column.name, *column.parts)]
        or [c for c in columns if name in map(headers.plain, (c.name, *c.parts))]
        or [column for column in columns if name == column.letter.lower()]
    )


def _evident_column(table: PlainTable, options: TableOptions, purpose: Purpose) -> PlainColumn:
    """The only column that can be meant. In a full life table, that is q."""
    columns = first_columns(table)
    if not columns:
        raise InputError(f"{table.source}: there is no column of numbers beside the ages.")
    if len(columns) == 1:
        return columns[0]
    unlabelled = [column for column in columns if role(table, column) is None]
    order = ["scale"] if purpose == "scale" else [options.holds or "q", "l", "mu"]
    for wanted in order[:1] if options.holds else order:
        if labelled := [column for column in columns if role(table, column) == wanted]:
            rivals = [c for c in unlabelled if wanted == "l" or not _is_count(table, c)]
            if len(labelled + rivals) > 1:
                columns = sorted(labelled + rivals, key=lambda column: column.index)
            elif len({headers.sex(column.name) for column in columns} - {None}) < 2:
                return labelled[0]
            break
    raise _question(table, "several columns could be meant", columns)


def holds(
    table: PlainTable, column: PlainColumn, options: TableOptions, purpose: Purpose
) -> Holds | None:
    """What the user or the header says the column holds, provided that suits the purpose."""
    said = role(table, column) or headers.title_role(table.titles_over(column))
    place = f"{table.source}, column {column}"
    if purpose == "scale":
        if said in ("q", "l", "mu") and options.column is None:
            raise InputError(f"{place}: this holds {said}, not an improvement scale.")
        return None
    if options.holds:
        return options.holds
    if said == "scale" or said == "other":
        subject = "an improvement scale" if said == "scale" else "something else"
        raise InputError(
            f"{place}: by its header or title this is {subject}, not q, l or the force. "
            "Choose another `column`, or set `holds` if it is one of them."
        )
    return said


def _check_ages_are_its_own(table: PlainTable, column: PlainColumn, *, told: bool) -> None:
    """Raise if the column seems to have ages of its own, under a header that we do not know.

    Once we are told where the ages are, only a header that says otherwise is cause for doubt.
    """
    ages = table.age_column(column)
    for other in (c for c in table.columns if ages.index + 1 < c.index < column.index):
        if told and not headers.heads_ages(other.parts):
            continue
        otherwise = "give it another header" if told else f"with `age_column: {ages.letter}`"
        pairs = zip(*(map(whole_number, table.texts(c)) for c in (other, ages)), strict=True)
        rows = [(number, age) for number, age in pairs if number is not None]
        counts_up = {after - number for (number, _), (after, _) in pairwise(rows)} == {1}
        if counts_up and rows[0][0] in AGES and any(number != age for number, age in rows):
            raise InputError(
                f"{table.source}: column {other} looks like the ages of column {column}. "
                f"If it is, say so with `age_column: {other.letter}`; if not, {otherwise}."
            )


def _is_count(table: PlainTable, column: PlainColumn) -> bool:
    """Whether a column has whole numbers under a header, such as ids, and so cannot be rates."""
    numbers = filter(is_number, table.texts(column))
    return bool(column.parts) and all(whole_number(text) is not None for text in numbers)


def _question(table: PlainTable, cause: str, columns: list[PlainColumn]) -> InputError:
    names = [column.name for column in columns]
    labels = [
        f"{column} ({column.title})" if column.title and names.count(column.name) > 1 else column
        for column in columns
    ]
    return InputError(
        f"{table.source}: {cause}. Set `column` to a header or a letter: {listed(labels)}."
    )
