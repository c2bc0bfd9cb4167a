"""A finished catalog: its file, lookups, differences and checks."""

from fmmcat.catalog.lookup import Catalog, Entry, best

__all__ = ["Catalog", "Entry", "best"]
