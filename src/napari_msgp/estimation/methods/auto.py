"""auto: decide what the picture offers, and take the light from that."""

from dataclasses import replace

from ..finding import Finding
from ..scene import Scene
from .plus import msgp_plus


def auto(scene: Scene) -> Finding:
    found = msgp_plus(scene)
    reason = "The light was taken from the gray pixels."
    return replace(found, basis="gray pixels", reason=reason, msgp_light=found.light)
