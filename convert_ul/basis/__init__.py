"""Interest and mortality: laws, tables, timing factors and commutation columns."""
