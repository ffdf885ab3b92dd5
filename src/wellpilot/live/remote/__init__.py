"""A run as other processes see it: finding, watching, steering and rescuing it."""
