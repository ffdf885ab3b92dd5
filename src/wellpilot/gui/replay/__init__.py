"""The step that rehearses a policy on a recording."""
