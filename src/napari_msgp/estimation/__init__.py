"""From an image to an `Estimate` of its light. Start at `estimate.py` and `methods/msgp.py`."""
