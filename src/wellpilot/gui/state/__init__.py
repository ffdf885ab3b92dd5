"""What the steps of one viewer share. It knows no widgets."""
