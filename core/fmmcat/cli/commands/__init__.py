"""The built-in subcommands, one to a module."""
