"""What pixel values mean: transfer curves, levels, primaries, and the `Correction`."""
