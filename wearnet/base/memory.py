"""A nudge to the memory allocator, for loops that make many arrays of middling size."""

import numpy as np


def keep_pages() -> None:
    """Free one large block that was never touched.

    Until glibc has seen that, it gives each working array back to the system and faults it in again, which can double
    the time. Elsewhere this does nothing.
    """
    np.empty(3_000_000)
