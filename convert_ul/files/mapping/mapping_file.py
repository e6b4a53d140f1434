"""Read a mapping file, and join what it says to the options of a command."""

from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import Delivery, Entry, MappingDefinition, SectionName
from convert_ul.files.products.yaml_document import Document, KeyPath, read_yaml
from convert_ul.files.products.yaml_errors import empty_values, explained, located
from convert_ul.files.reading.columns import ReadOptions, Rule, header_key
from convert_ul.files.text import evident_encoding, sha256


@dataclass(frozen=True, eq=False)
class Mapping:
    path: Path
    sha256: str | None
    """The file's hash, or None for a pipe, which cannot be read again."""
    definition: MappingDefinition
    document: Document

    def reading(self, section: SectionName, overrides: ReadOptions | None = None) -> ReadOptions:
        """How to read one of the files. A column in `overrides` replaces its whole entry."""
        given = overrides or ReadOptions()
        delivery: Delivery = getattr(self.definition, section) or Delivery()
        renamed = {header_key(ours): header_key(theirs) for ours, theirs in given.columns.items()}
        fixed = set(map(header_key, given.constants))
        columns, rules, warnings = {}, {}, list(given.warnings)
        for ours, described in delivery.columns.items():
            entry = Entry(column=described) if isinstance(described, str) else described
            rule, key = _rule(entry, self._place(section, "columns", ours)), header_key(ours)
            if key in fixed:
                if entry.value is None:
                    warnings.append(f"{rule.origin} is not applied: an option gives its value.")
                continue
            has_header = entry.value is None and entry.columns is None
            same = has_header and renamed.get(key) == header_key(entry.column or ours)
            if key in renamed and not same:
                if entry.model_fields_set - {"column", "value"}:
                    warnings.append(f"{rule.origin} is not applied: --column names another header.")
                continue
            rules[ours] = rule
            if entry.column is not None and not same:
                columns[ours] = entry.column
        if self.definition.draft and getattr(self.definition, section):
            warnings.append(
                f"{self._place('draft')} says that nobody has checked this mapping, so a column "
                "that bears on the figures may be left out. Check it, and delete that line."
            )
        return replace(
            given,
            mapping=None,
            columns={**columns, **given.columns},
            decimal=given.decimal or delivery.decimal_mark,
            date_order=given.date_order or delivery.date_order,
            encoding=given.encoding or delivery.encoding,
            sheet=given.sheet or delivery.sheet,
            rules=rules,
            empty=tuple(delivery.empty),
            ignore=tuple(delivery.ignore),
            section=section,
            warnings=tuple(warnings),
        )

    def _place(self, *keys: str) -> str:
        return located(self.path, self.document, keys, "").removesuffix(" .")


def read_mapping(path: Path) -> Mapping:
    """The mapping, or an error that lists every problem of the file."""
    document = read_yaml(path)
    problems = [
        located(path, document, keys, _unfilled(keys)) for keys in empty_values(document.data)
    ]
    if problems:
        raise InputError(*problems)
    try:
        definition = MappingDefinition.model_validate(document.data)
    except ValidationError as error:
        raise InputError(*explained(path, document, MappingDefinition, error)) from None
    for section, delivery in definition:
        if isinstance(delivery, Delivery):
            try:
                evident_encoding(b"", delivery.encoding)
            except InputError as error:
                complaint = str(error).removeprefix("--encoding ")
                raise InputError(
                    located(path, document, (section, "encoding"), complaint)
                ) from None
    return Mapping(path, sha256(path) if path.is_file() else None, definition, document)


def _unfilled(keys: KeyPath) -> str:
    if keys and isinstance(keys[-1], int):
        return 'is empty. Put a marker in quotes, as in "NULL"'
    if keys[-2:-1] == ("values",):
        return 'is empty. Say what the code means, or write "" for an empty cell'
    if keys[-2:-1] == ("columns",):
        return "is empty. Give the file's header, or {value: ...} for the same in every row"
    return "is empty. Give it a value, or leave it out"


def _rule(entry: Entry, origin: str) -> Rule:
    codes = entry.values and {code.strip(): meaning for code, meaning in entry.values.items()}
    empty = None if entry.empty is None else tuple(entry.empty)
    forms = entry.format, entry.day_zero, entry.scale
    return Rule(origin, entry.value, codes, empty, *forms, tuple(entry.columns or ()), entry.join)
