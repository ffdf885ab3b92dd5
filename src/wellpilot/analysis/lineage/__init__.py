"""What the treatments did to single cells."""
