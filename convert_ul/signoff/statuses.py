"""The statuses of a run's results: those that converting gives, and `accepted`."""

import polars as pl

from convert_ul.intake import findings

RESULT_STATUSES = [*findings.STATUSES, "accepted"]
STATUS = pl.Enum(RESULT_STATUSES)
CONVERTED = ["ok", "accepted", "differs"]
IN_READING_ORDER = [*CONVERTED, "ended", "rejected"]

UNCHECKED, AGREES, ACCEPTED, OPEN = range(4)
"""How a comparison went, from the best to the worst."""
