"""Oblique projections: choosing them, writing them down and replaying them."""
