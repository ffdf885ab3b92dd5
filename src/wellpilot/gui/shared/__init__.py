"""What the steps have in common: state, canvas, forms and plots."""
