"""The searches of `fmmcat recipes`."""
