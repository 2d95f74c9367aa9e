"""The remedies that warnings name. The widgets show each as a button.

Stores keep warnings as plain sentences, so a remedy is known by the phrase that names it.
"""

PHRASES = {
    "auto": "'auto'",
    "brightfield": "'brightfield'",
    "local": "'local'",
    "reference": "'reference'",
    "corners": "four corners",
    "mask": "mask the image",
    "compare": "compare the methods",
    "srgb": 'encoding="srgb"',
    "black_level": "black level",
    "white_level": "white level",
    "per_frame": "a light for each frame",
}


def remedies_in(warning: str) -> list[str]:
    """The keys of `PHRASES` that a warning or an error names."""
    return [remedy for remedy, phrase in PHRASES.items() if phrase in warning.lower()]
