"""Where in a well the images are taken."""
