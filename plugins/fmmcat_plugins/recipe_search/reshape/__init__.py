"""The search of `fmmcat reshape`."""
