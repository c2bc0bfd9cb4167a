"""Runs the walks of a search plugin: on every core or a cluster, with checkpoints."""
