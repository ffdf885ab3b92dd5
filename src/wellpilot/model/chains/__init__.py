"""The paper's two-state chains: their laws, fits and indices."""
