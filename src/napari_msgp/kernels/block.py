"""The piece of an image that the grayness kernel works on at a time."""

from .contrast import RUN

ROWS = 7
"""As many as the mean's window, so that each row's angles replace those of the block before."""
PANEL = 8 * RUN
"""The most columns. The buffers for this many fit in a core's own cache."""
MARGIN = 16
"""Where the panel's first column is in a row of logs."""
PITCH = PANEL + 3 * MARGIN
"""From row to row in a buffer: an odd count of cache lines, which spreads them over the cache."""
