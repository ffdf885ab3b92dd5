"""Other projects' nuclear segmenters. Each library is imported when first used."""
