"""The check before a run: a few images of the corner wells, and what they tell."""
