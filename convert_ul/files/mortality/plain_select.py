"""Read plain select-and-ultimate tables, with a column or a row for each duration."""

from dataclasses import dataclass, replace

from convert_ul.errors import InputError
from convert_ul.files.mortality import choice, headers
from convert_ul.files.mortality.contents import (
    SelectBy,
    TableContents,
    TableOptions,
    TableValue,
    needless_ultimate,
    no_ultimate,
    select_contents,
    select_period,
    unknown_layout,
)
from convert_ul.files.mortality.headers import SelectHeader, UltimateHeader
from convert_ul.files.mortality.table import PlainColumn, PlainTable

Texts = dict[int, tuple[str, str]]


@dataclass(frozen=True)
class _Part:
    """The cells of one duration, or the ultimate ones, by the age of their row."""

    header: SelectHeader | UltimateHeader
    column: PlainColumn
    texts: Texts


def contents(table: PlainTable, source: str, options: TableOptions) -> TableContents | None:
    """The figures of a select table, or None if the table is not one."""
    durations = next((c for c in table.columns if headers.is_duration(c.header)), None)
    parts = _long(table, durations, options) if durations else _wide(table, options)
    if not parts:
        return None
    layout = options.select_by or _layout(table, parts)
    parts = _with_ultimate(parts, source, options, layout)
    select = {p.header.duration: p for p in parts if isinstance(p.header, SelectHeader)}
    ultimates = [(p.header, p) for p in parts if isinstance(p.header, UltimateHeader)]
    is_apart = options.ultimate == "apart"
    if not select or not (ultimates or is_apart):
        raise InputError(
            f"{source}: a select table needs both durations and ultimate rates, "
            "such as 0, 1 and ultimate, or q[x], q[x]+1 and qx+2."
        )
    if len(select) + (not is_apart) < len(parts):
        raise InputError(
            f"{source}: the durations repeat. Put each select table on its own sheet, "
            "or below the other under its own header row."
        )
    period = select_period(source, set(select))
    first = select[period.start].column
    holds = choice.holds(table, first, options, "rates")
    texts = {(age, at): text for at, part in select.items() for age, text in part.texts.items()}
    if is_apart:
        cells = table.numbers(texts, first, options, holds)
        return select_contents(source, holds, {}, cells, period, layout, options)

    header, ultimate = ultimates[0]
    if header.from_duration not in (None, period.stop):
        raise InputError(
            f"{source}: the select rates end at duration {period[-1]}, but the ultimate rates "
            f"start at {header.from_duration}."
        )

    texts |= {(age, period.stop): text for age, text in ultimate.texts.items()}
    cells = table.numbers(texts, first, options, holds)
    last = {age: cells.pop((age, at)) for age, at in list(cells) if at == period.stop}

    ahead = header.ahead
    own_ages, select_ages = table.age_column(ultimate.column), table.age_column(first)
    if own_ages != select_ages:
        repeated = list(table.texts(own_ages)) == list(table.texts(select_ages))
        ahead = ahead if ahead and repeated else 0
    elif ahead is None:
        if layout is None:
            raise unknown_layout(source)
        ahead = len(period) if layout == "issue-age" else 0
        if ahead and holds != "l" and not options.ultimate:
            _check_rows_continue(source, cells, last, period)
    by_age = {age + ahead: cell for age, cell in last.items()}
    return select_contents(source, holds, by_age, cells, period, layout, options)


def _with_ultimate(
    parts: list[_Part], source: str, options: TableOptions, layout: SelectBy | None
) -> list[_Part]:
    """The parts, with the last duration as the ultimate one if the user says that it holds on."""
    durations = {p.header.duration: p for p in parts if isinstance(p.header, SelectHeader)}
    lacks_ultimate = len(durations) == len(parts) > 1
    if not options.ultimate:
        if lacks_ultimate:
            raise no_ultimate(source, layout_known=layout is not None)
        return parts
    if options.ultimate == "apart" and all(isinstance(p.header, SelectHeader) for p in parts):
        return parts
    if not lacks_ultimate:
        raise needless_ultimate(source)
    last = max(durations)
    return [
        *(durations[at] for at in durations if at != last),
        replace(durations[last], header=UltimateHeader(None, last)),
    ]


def _header(text: str) -> SelectHeader | UltimateHeader | None:
    return headers.select_header(text) or headers.ultimate_header(text)


def _wide(table: PlainTable, options: TableOptions) -> list[_Part]:
    found = {c: header for c in choice.first_columns(table) if (header := _header(c.header))}
    # A plain qx is an ultimate column only beside select ones.
    if not any(isinstance(header, SelectHeader) or header.ahead for header in found.values()):
        return []
    if options.column is not None:
        named = choice.chosen_column(table, options, "rates")
        if named not in found or all(isinstance(h, SelectHeader) for h in found.values()):
            return []
        raise InputError(
            f"{table.source}: column {named} is part of a select table. Leave `column` out; "
            "for the ultimate rates alone, set `select` to false."
        )
    own_ages = [c for c in table.columns if headers.heads_ages(c.parts) and not c.is_age]
    for column in own_ages:
        if min(c.index for c in found) < column.index < max(c.index for c in found):
            raise InputError(
                f"{table.source}: column {column} holds ages too, and `age_column` cannot name "
                "both. Leave it out, and head the first column of ages 'age'."
            )
    # A printed table may give both l and q.
    wanted = [c for c in found if (choice.role(table, c) == "l") == (options.holds == "l")]
    return [_Part(found[column], column, table.by_age(column)) for column in wanted or found]


def _long(table: PlainTable, durations: PlainColumn, options: TableOptions) -> list[_Part]:
    column = choice.chosen_column(table, options, "rates")
    ages = next(other for other in table.columns if other.is_age)
    parts: dict[SelectHeader | UltimateHeader, Texts] = {}
    for line, age, row in table.aged_rows(column, ages):
        label = row[durations.index]
        header = _header(label)
        if header is None:
            raise InputError(
                f"{table.source}, line {line}: the duration '{label}' is neither a whole number "
                "nor 'ultimate'."
            )
        texts = parts.setdefault(header, {})
        table.add(texts, age, f"age {age} at duration {label}", line, row, column)
    return [_Part(header, column, texts) for header, texts in parts.items()]


def _layout(table: PlainTable, parts: list[_Part]) -> SelectBy | None:
    """The layout that the headers of the rates show, or failing that the header of the ages."""
    said = {part.header.layout for part in parts if isinstance(part.header, SelectHeader)}
    if any(isinstance(part.header, UltimateHeader) and part.header.ahead for part in parts):
        said.add("issue-age")
    said = said - {None} or {headers.age_kind(table.age_column(parts[0].column).header)}
    return said.pop() if len(said) == 1 else None


def _check_rows_continue(
    source: str,
    select: dict[tuple[int, int], TableValue],
    ultimate: dict[int, TableValue],
    period: range,
) -> None:
    """Raise if the ultimate rates seem not to be those of the year after each select period."""
    falls = [
        ultimate[age].value < cell.value
        for (age, duration), cell in select.items()
        if duration == period[-1] and age >= 35 and age in ultimate
    ]
    if 2 * sum(falls) > len(falls):
        raise InputError(
            f"{source}: the ultimate rates are lower than the select rates before them, so they "
            f"may be for the age of their row. Head them qx if so, or qx+{len(period)} if not."
        )
