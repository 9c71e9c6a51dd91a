"""The command line: the entry point, shared options, and the commands."""
