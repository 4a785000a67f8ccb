"""The layouts of other tools, a module for each."""
