"""Product files: finding, reading and writing them."""
