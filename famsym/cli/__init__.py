"""The command line: its entry point, shared options, and the commands of this package."""
