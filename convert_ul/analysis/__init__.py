"""Questions about a conversion: comparisons, quotes, single policies and the run-off."""
