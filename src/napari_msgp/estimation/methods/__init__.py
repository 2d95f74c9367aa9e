"""The ways to find a light. Each is a function from a `Scene` and its options to a `Finding`."""
