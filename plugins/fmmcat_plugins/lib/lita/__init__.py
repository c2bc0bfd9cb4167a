"""LITA's bordered scheme, and the cuts that make matrix products of it."""
