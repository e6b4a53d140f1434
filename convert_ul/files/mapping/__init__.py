"""Mapping files, which say once how a delivery's headers, codes and forms are read."""
