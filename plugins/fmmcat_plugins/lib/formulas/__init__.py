"""Ways to write a published formula as a constructor."""
