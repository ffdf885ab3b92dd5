"""From counts and treatments to growth, arrest and dose response."""
