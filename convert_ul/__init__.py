"""Convert conventional life policies to universal life accounts.

The names in `__all__` are the public interface. Everything else is internal and may change.
"""

from typing import TYPE_CHECKING

from convert_ul.errors import InputError

if TYPE_CHECKING:
    from convert_ul.api import Conversion, convert

__all__ = ["Conversion", "InputError", "__version__", "convert"]
__version__ = "1.0.0"


def __getattr__(name: str) -> object:
    # The engine's libraries load on first use, so that the command line starts quickly.
    if name in __all__:
        from convert_ul import api

        return getattr(api, name)
    raise AttributeError(f"module 'convert_ul' has no attribute '{name}'")
