"""A YAML file as plain data that remembers the line of every key."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import yaml

from convert_ul.errors import InputError
from convert_ul.files.text import read_text
from convert_ul.formula.keys import may_have_thousands, thousands_doubt
from convert_ul.formula.slips import COMMA_ADVICE

LARGEST_FILE = 1_000_000
MOST_VALUES = 100_000
"""Counted after aliases are expanded."""
DEEPEST_NESTING = 40

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_DIGITS = re.compile(r"[-+]?\d+")
_DECIMALS = re.compile(r"\d+(?:[eE][-+]?\d+)? ?[%‰]?")

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    data: object
    lines: dict[KeyPath, int]
    sources: dict[KeyPath, KeyPath] = field(default_factory=dict)
    """Where a part of the data stands in the file, if that is under other keys."""
    doubts: tuple[str, ...] = ()
    """Warnings, each with its line, about values that have two readings."""

    def line_of(self, keys: KeyPath) -> int:
        """Return the line of the keys, or of as many of them as the file has."""
        starts = range(len(keys), -1, -1)
        if length := next((n for n in starts if keys[:n] in self.sources), 0):
            keys = (*self.sources[keys[:length]], *keys[length:])
        return next(
            self.lines[keys[:n]] for n in range(len(keys), -1, -1) if keys[:n] in self.lines
        )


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
    return Document(data, reader.lines, doubts=tuple(dict.fromkeys(reader.doubts)))


def _check_nesting(path: Path, text: str) -> None:
    """Refuse deep nesting from the parser's flat events, since composing would recurse."""
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > DEEPEST_NESTING:
            raise InputError(f"{path}: values are nested more than {DEEPEST_NESTING} deep.")


def _cut_at_commas(node: yaml.CollectionNode) -> Iterator[tuple[yaml.Node, str, bool]]:
    """Yield the values that YAML may have cut at a comma: the node, the problem, and if it is sure.

    Within brackets, YAML ends a value at a comma, even one of a number or a formula.
    """
    if isinstance(node, yaml.MappingNode):
        pairs = [
            (left, key) for (_, left), (key, value) in pairwise(node.value) if value.value == ""
        ]
    else:
        pairs = list(pairwise(node.value))
    pairs = [pair for pair in pairs if all(map(_is_plain, pair))]
    # The room between neighbours on one line: 1 is a comma alone.
    gaps = [
        right.start_mark.column - left.end_mark.column
        if right.start_mark.line == left.end_mark.line
        else 0
        for left, right in pairs
    ]
    # In [0,5, 0,75] the bare commas stand apart. In [1,1,1, 2,2,2] they make groups.
    stand_apart = max(gaps, default=0) > 1 and (1, 1) not in pairwise(gaps)
    for (left, right), gap in zip(pairs, gaps, strict=True):
        first, second = left.value, right.value
        if first.count("(") > first.count(")"):
            problem = (
                f"YAML cuts the formula '{first[:60]}, {second[:20]}' at its comma, because it "
                "stands within { } or [ ]. Put the formula in quotes, or on a line of its own"
            )
            yield left, problem, True
        elif gap == 1 and re.search(r"(?<![\w.])\d+$", first) and _DECIMALS.match(second):
            problem = (
                f"YAML reads '{first[-40:]},{second[:40]}' as two values. {COMMA_ADVICE}; "
                "or if two are meant, put a space after the comma"
            )
            if isinstance(node, yaml.MappingNode):
                yield left, problem, True
            elif _DIGITS.fullmatch(first) and _DECIMALS.fullmatch(second) and second != "0":
                if stand_apart or re.match(r"0\d", second):
                    yield left, problem, True
                elif second[-1] in "%‰" or max(gaps) > 1:
                    yield left, problem, False


def _thousands_points(node: yaml.CollectionNode) -> list[yaml.ScalarNode]:
    """Return the keys and values whose point may separate thousands, as that of 100.000 may."""
    is_mapping = isinstance(node, yaml.MappingNode)
    found = []
    for nodes in zip(*node.value, strict=True) if is_mapping else [node.value]:
        scalars = [each for each in nodes if isinstance(each, yaml.ScalarNode)]
        # Beside 0.950, it is plain what 1.000 is.
        if not any(re.fullmatch(r"0\.\d{3}", each.value) for each in scalars):
            found += [each for each in scalars if may_have_thousands(each.value)]
    return found


def _is_plain(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style


class _Reader:
    """Turns nodes into data.

    Scalars stay text unless they are plainly whole numbers or booleans. YAML's own rules would
    read 010 as 8 and 1:30 as 90, and would leave 5e-5 as text in any case.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[KeyPath, int] = {(): 1}
        self.problems: list[str] = []
        self.doubts: list[str] = []
        self.count = 0

    def read(self, node: yaml.Node, keys: KeyPath) -> object:
        self.count += 1
        if self.count > MOST_VALUES or len(keys) > DEEPEST_NESTING:
            raise InputError(
                f"{self.path}, line {node.start_mark.line + 1}: with aliases expanded, the file "
                f"passes the limit of {MOST_VALUES:,} values nested {DEEPEST_NESTING} deep."
            )
        self.lines.setdefault(keys, node.start_mark.line + 1)
        if isinstance(node, yaml.CollectionNode):
            for cut, problem, certain in _cut_at_commas(node) if node.flow_style else ():
                if certain:
                    self.problems.append(f"{self.path}, line {cut.start_mark.line + 1}: {problem}.")
                    break
                self.doubts.append(f"on line {cut.start_mark.line + 1}, {problem}.")
            for each in _thousands_points(node)[:1]:
                self.doubts.append(
                    f"on line {each.start_mark.line + 1}, {thousands_doubt(each.value)}"
                )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, (*keys, index)) for index, item in enumerate(node.value)]
        if getattr(node, "style", None):
            return node.value
        if _WHOLE_NUMBER.fullmatch(node.value):
            return int(node.value)
        return _WORDS.get(node.value.lower(), node.value)

    def _mapping(self, node: yaml.MappingNode, keys: KeyPath) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        for key_node, value_node in node.value:
            key, line = str(key_node.value)[:200], key_node.start_mark.line + 1
            if key == "<<":
                is_list = isinstance(value_node, yaml.SequenceNode)
                brought: dict[str, object] = {}
                for source in value_node.value if is_list else [value_node]:
                    inherited = self.read(source, (*keys, key))
                    brought = (inherited if isinstance(inherited, dict) else {key: None}) | brought
                # Two merges that disagree on nothing have only one meaning.
                self.problems += [
                    f"{self.path}, line {line}: duplicate key '<<'; it sets '{each}', which an "
                    "earlier '<<' sets otherwise. Merge once, as in <<: [*first, *second]."
                    for each, value in brought.items()
                    if merged.get(each, value) != value
                ]
                merged = brought | merged
            elif key in own:
                self.problems.append(
                    f"{self.path}, line {line}: duplicate key '{key}'; "
                    f"it is already set on line {self.lines[*keys, key]}."
                )
            else:
                self.lines[*keys, key] = line
                own[key] = self.read(value_node, (*keys, key))
        return merged | own
