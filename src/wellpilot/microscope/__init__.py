"""One small Protocol, and the microscopes behind it."""
