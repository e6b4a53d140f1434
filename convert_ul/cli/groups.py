"""Let a command take a group of options as one parameter.

A group is a dataclass whose fields are written as typer parameters. Typer sees the fields, and
the command receives the dataclass. So an option that is added to a group reaches every command.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, get_args, get_origin


class Without:
    """`Annotated[Group, Without("field")]` hides a field's option, and leaves it its default."""

    def __init__(self, *names: str) -> None:
        self.names = names


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer should see it, with each group spread out into its options."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    shown: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        hint = parameter.annotation
        group, *marks = get_args(hint) if get_origin(hint) is Annotated else [hint]
        if not (isinstance(group, type) and is_dataclass(group)):
            shown.append(parameter)
            continue
        options = dict(inspect.signature(group).parameters)
        for name in (name for mark in marks for name in mark.names):
            del options[name]
        groups[parameter.name] = group, list(options)
        shown += options.values()

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        gathered = {
            parameter: group(**{name: given.pop(name) for name in names})
            for parameter, (group, names) in groups.items()
        }
        command(**given, **gathered)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in shown])
    vars(gathering)["__signature__"] = signature
    gathering.__annotations__ = {each.name: each.annotation for each in shown}
    return gathering
