"""The step that says what the treatments did."""
