"""Hold our figures against the old system's, and follow each difference to its acceptance."""
