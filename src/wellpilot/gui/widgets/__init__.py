"""Controls, forms, tables and plots that several steps use."""
