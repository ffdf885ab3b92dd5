"""From images to nuclei or tiles, and from those to counts."""
