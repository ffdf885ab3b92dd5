"""The one loop, and the things it looks at."""
