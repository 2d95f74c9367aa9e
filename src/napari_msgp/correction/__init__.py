"""Applying a `Correction` to arrays, stacks, lazy images and files."""
