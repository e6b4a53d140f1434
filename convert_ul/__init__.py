"""Convert conventional life policies to universal life accounts.

The names in `__all__` are the public interface. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from convert_ul.errors import InputError

if TYPE_CHECKING:
    from convert_ul.api.converting import Conversion, convert
    from convert_ul.api.illustrating import Illustration, illustrate

__all__ = ["Conversion", "Illustration", "InputError", "__version__", "convert", "illustrate"]
__version__ = "1.2.0"

_HOMES = {
    "convert": "converting",
    "Conversion": "converting",
    "illustrate": "illustrating",
    "Illustration": "illustrating",
}


def __getattr__(name: str) -> object:
    # The engine's libraries load on first use, so that the command line starts quickly.
    if name in _HOMES:
        return getattr(import_module(f"convert_ul.api.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'convert_ul' has no attribute '{name}'")
