"""A run at the microscope, from connecting to the light off."""
