"""The jobs that users ask for, from paths and settings to results."""
