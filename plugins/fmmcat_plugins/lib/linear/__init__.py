"""Linear algebra modulo a prime, and from there back to Q."""
