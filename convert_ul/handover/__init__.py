"""The hand-over to the receiving system: what it loads, and the check of what it then holds."""
