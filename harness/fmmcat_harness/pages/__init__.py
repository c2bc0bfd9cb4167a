"""The figures in the README and the manual, written from the catalog."""
