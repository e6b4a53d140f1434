"""Monthly mortality models, charge options and the monthly roll."""
