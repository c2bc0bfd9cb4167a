"""Bases reshaped by flips: the step, and the file that stores such steps."""
