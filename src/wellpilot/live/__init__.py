"""A live run: its experiment, its journal, and the microscope as a world."""
