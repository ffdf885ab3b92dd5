"""How the weights of the detector are made. No other code imports this package."""
