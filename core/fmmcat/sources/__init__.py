"""Where explicit schemes come from, and whose they are: atoms, pins and downloads."""
