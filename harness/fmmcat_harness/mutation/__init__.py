"""Mutation testing of the harness: `python -m fmmcat_harness.mutation RESULTS`.

Each mutant is a built-in operator with one small edit, made in memory. The harness runs on it
alone.
"""
