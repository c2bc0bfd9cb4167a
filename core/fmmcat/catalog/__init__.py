"""A finished catalog: its file, lookups, differences and checks."""
