"""A piece of work: its inputs, settings and results, saved and reopened."""
