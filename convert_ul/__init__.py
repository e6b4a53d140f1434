"""Convert conventional life policies to universal life accounts."""

__version__ = "1.0.0"
