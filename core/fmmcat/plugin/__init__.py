"""The contract: the base class of each kind of plugin, and what an operator sees."""
