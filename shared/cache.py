"""Where results that can be worked out again, such as compiled kernels, are kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path | None:
    """Return NUMBA_CACHE_DIR, or else the user's cache, or None for a user with no home folder.

    The folder may not exist yet, and may refuse to be written.
    """
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    try:
        folder = user_cache_path("supply-contracts", appauthor=False)
    except (RuntimeError, KeyError, OSError):
        return None
    return folder if folder.is_absolute() else None  # A "~" that could not be expanded.
