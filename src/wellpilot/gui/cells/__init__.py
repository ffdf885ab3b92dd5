"""The Cells step."""
