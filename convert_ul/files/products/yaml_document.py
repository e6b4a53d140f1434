"""A YAML file as plain data that remembers the line of every key."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from convert_ul.errors import InputError
from convert_ul.files.text import read_text

LARGEST_FILE = 1_000_000
MOST_VALUES = 100_000
"""Counted after aliases are expanded."""
DEEPEST_NESTING = 40

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    data: object
    lines: dict[Keys, int]


def read_yaml(path: Path) -> Document:
    text = read_text(path, limit=LARGEST_FILE)
    try:
        _check_nesting(path, text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        written = [*text.split("\n"), ""][line].strip()[:60]
        if [*text.split("\n"), ""][line].lstrip(" ").startswith("\t"):
            raise InputError(f"{path}, line {line + 1}: indent with spaces, not tabs.") from None
        near = f" near '{written}'" if written else ""
        raise InputError(
            f"{path}, line {line + 1}: not valid YAML{near}: {error.problem}"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        raise InputError(f"{path}: the file is empty.")
    reader = _Reader(path)
    data = reader.read(root, ())
    if reader.problems:
        raise InputError(*reader.problems)
    return Document(data, reader.lines)


def _check_nesting(path: Path, text: str) -> None:
    """Composing recurses, so depth is checked first, on the parser's flat events."""
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > DEEPEST_NESTING:
            raise InputError(f"{path}: values are nested more than {DEEPEST_NESTING} deep.")


class _Reader:
    """Turns nodes into data.

    Scalars stay text unless they are plainly whole numbers or booleans. YAML's own rules would
    read 010 as 8 and 1:30 as 90, and would leave 5e-5 as text in any case.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Keys, int] = {(): 1}
        self.problems: list[str] = []
        self.count = 0

    def read(self, node: yaml.Node, keys: Keys) -> object:
        self.count += 1
        if self.count > MOST_VALUES or len(keys) > DEEPEST_NESTING:
            raise InputError(
                f"{self.path}, line {node.start_mark.line + 1}: with aliases expanded, the file "
                f"passes the limit of {MOST_VALUES:,} values nested {DEEPEST_NESTING} deep."
            )
        self.lines.setdefault(keys, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, (*keys, index)) for index, item in enumerate(node.value)]
        if getattr(node, "style", None):
            return node.value
        if _WHOLE_NUMBER.fullmatch(node.value):
            return int(node.value)
        return _WORDS.get(node.value.lower(), node.value)

    def _mapping(self, node: yaml.MappingNode, keys: Keys) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        for key_node, value_node in node.value:
            key, line = str(key_node.value)[:200], key_node.start_mark.line + 1
            if key == "<<":
                is_list = isinstance(value_node, yaml.SequenceNode)
                for source in value_node.value if is_list else [value_node]:
                    inherited = self.read(source, (*keys, key))
                    merged = (inherited if isinstance(inherited, dict) else {key: None}) | merged
            elif key in own:
                self.problems.append(
                    f"{self.path}, line {line}: duplicate key '{key}'; "
                    f"it is already set on line {self.lines[*keys, key]}."
                )
            else:
                self.lines[*keys, key] = line
                own[key] = self.read(value_node, (*keys, key))
        return merged | own
