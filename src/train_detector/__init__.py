"""How the weights of the detector are made. This is not part of the wheel."""
