"""Smart microscopy for well plates: image the wells where the activity is.

The names in ``__init__.pyi`` are the public interface; the packages below are not.
"""

import lazy_loader

# Names load on first use, so importing the package costs neither numba nor Qt.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
