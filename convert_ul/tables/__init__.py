"""The layout of each output table: results, control totals, policy years and months."""
