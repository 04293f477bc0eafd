"""Sums of taps times pixels, each rounded as a dot product in the order of the pixels' indices."""

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .accumulator import valid_shape
from .machine import Machine


@ieee
def correlate(machine: Machine, operation: str, image: Doubles, taps: Doubles) -> Doubles:
    """Return the sums wherever the taps lie inside the image. Zero taps are left out.

    The taps must be values of the working format.
    """
    pixels = flat(image)
    trusted = machine.working.takes_factors(pixels)
    sums = machine.accumulator.correlate(operation, pixels.reshape(image.shape), taps, trusted)
    return machine.narrow(operation, sums).reshape(valid_shape(image, taps))
