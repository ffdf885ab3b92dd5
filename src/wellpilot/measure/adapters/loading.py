"""What to tell the user when a library or its weights cannot be had."""

from collections.abc import Iterator
from contextlib import contextmanager

from wellpilot.base.plugins import PluginError, install_command


@contextmanager
def importing(library: str) -> Iterator[None]:
    """StarDist, for one, installs without the TensorFlow that it needs."""
    try:
        yield
    except Exception as error:
        raise PluginError(
            f"{library} is installed but does not start ({_cause(error)}). Install "
            f"what it needs: {install_command(library.lower())}"
        ) from error


@contextmanager
def fetching_weights(library: str, folder: str) -> Iterator[None]:
    """A microscope's computer is often offline."""
    try:
        yield
    except Exception as error:
        raise PluginError(
            f"{library} cannot load its model ({_cause(error)}). It downloads that on "
            f"first use: connect to the internet once, or copy {folder} in the home "
            "folder from a computer where it works."
        ) from error


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
