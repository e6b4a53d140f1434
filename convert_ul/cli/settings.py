"""`--set NAME=VALUE`: a policy file's cells, for the commands that read no such file."""

from collections.abc import Iterable

from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.catalogue import key_of


def settings_of(pairs: list[str] | None, names: Iterable[str]) -> dict[str, str]:
    """The values by their names, which match as the headers of a policy file do."""
    known = {key_of(name): name for name in names}
    values: dict[str, str] = {}
    for pair in pairs or []:
        written, _, value = map(str.strip, pair.partition("="))
        if not (written and value):
            raise InputError(f"--set '{pair}' should be NAME=VALUE, as in smoker=no.")
        if (name := known.get(key_of(written))) is None:
            raise InputError(
                f"--set {pair}: the product reads no '{written}'. "
                + suggestion(written, known.values())
            )
        if values.setdefault(name, value) != value:
            raise InputError(f"--set gives {name} twice: '{values[name]}' and '{value}'.")
    return values
