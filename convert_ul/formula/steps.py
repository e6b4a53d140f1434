"""A formula with its names settled, and what it reads."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind

Action = Literal[
    "constant", "name", "formula", "number", "truth", "arithmetic", "compare", "same",
    "is", "not", "if", "call", "table", "at",
]  # fmt: skip


@dataclass(frozen=True)
class Signature:
    """A function of the host, which gives a number."""

    arguments: tuple[str, ...]
    keywords: tuple[str, ...] = ()
    quoted: tuple[str, ...] = ()
    """The arguments and keywords that take a word in quotes. All others take a number."""


@dataclass(frozen=True)
class Vocabulary:
    """What the host offers. Any other name is a named formula, or else a column."""

    names: Mapping[str, Kind] = field(default_factory=dict)
    functions: Mapping[str, Signature] = field(default_factory=dict)
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """All that a text name can be, where that is known."""


@dataclass(frozen=True)
class Use:
    """Where something is first read."""

    formula: Formula
    offset: int


@dataclass(frozen=True)
class Reads:
    """What formulas read, themselves or through the named formulas that they use."""

    names: dict[str, Use] = field(default_factory=dict)
    functions: dict[str, Use] = field(default_factory=dict)
    """The host's functions, and `at`."""
    columns: dict[tuple[str, Kind], Use] = field(default_factory=dict)
    """The columns, each as a number or as text."""
    formulas: dict[str, Use] = field(default_factory=dict)
    """The named formulas, each after those that it uses."""
    inside_at: dict[str, Use] = field(default_factory=dict)
    """The names that are read at another year."""
    numerals: dict[str, Use] = field(default_factory=dict)
    """The columns of text whose cells may also be taken as numbers."""
    quoted: dict[tuple[str, str], Use] = field(default_factory=dict)
    """The words in quotes that the host's functions are given, each after its parameter."""

    @classmethod
    def of(cls, parts: Iterable["Reads"]) -> "Reads":
        whole = cls()
        for part in parts:
            for name, uses in vars(part).items():
                known = getattr(whole, name)
                known |= {key: use for key, use in uses.items() if key not in known}
        return whole


@dataclass(frozen=True, eq=False)
class Step:
    """One operation of a compiled formula, with the steps that give its operands."""

    action: Action
    kind: Kind
    operands: tuple["Step", ...]
    detail: Any
    """What the action needs beside its operands: a name, a function or a table."""
    reads: Reads
    work: int
    """The number of steps, with every named formula written out."""
    depth: int

    @classmethod
    def of(
        cls,
        action: Action,
        kind: Kind,
        *operands: "Step",
        detail: object = None,
        reads: Reads | None = None,
    ) -> "Step":
        return cls(
            action,
            kind,
            operands,
            detail,
            Reads.of([*(each.reads for each in operands), reads or Reads()]),
            1 + sum(each.work for each in operands),
            1 + max((each.depth for each in operands), default=0),
        )
