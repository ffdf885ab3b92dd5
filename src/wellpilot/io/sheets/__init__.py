"""Text files, workbooks and DataFrames as rows of cells, and the values in those."""
