"""What every room needs: errors, settings, safe writing, progress."""
