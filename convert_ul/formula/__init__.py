"""A small language of formulas, evaluated on arrays. It knows only the names that it is handed.

`syntax` reads a text, `formulas` settles what each name means, and `evaluation` computes.
"""
