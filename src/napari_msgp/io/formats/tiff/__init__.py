"""TIFF in all its forms: plain, ImageJ, OME and whole slides."""
