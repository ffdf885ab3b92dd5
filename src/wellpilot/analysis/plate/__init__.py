"""From one plate's counts and map to growth, arrest and dose response."""
