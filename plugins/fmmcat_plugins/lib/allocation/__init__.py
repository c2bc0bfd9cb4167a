"""The best block sizes for a small base, by branch and bound."""
