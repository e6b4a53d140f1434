"""A whole policy file from end to end: its batches, its inputs and the files that a run writes."""
