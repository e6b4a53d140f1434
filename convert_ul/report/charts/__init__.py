"""The charts, for `--plot` and for the page."""
