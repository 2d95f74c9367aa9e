"""Our layers, and the RGB-space view."""
