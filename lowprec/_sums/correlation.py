"""Sums of taps times pixels, each rounded as a dot product in the order of the pixels' indices."""

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .accumulator import valid_shape
from .machine import Machine
from .unit import Unit


@ieee
def correlate(
    machine: Machine,
    operation: str,
    image: Doubles,
    taps: Doubles,
    numbering: tuple[int, ...] | None = None,
    first: Doubles | None = None,
) -> Doubles:
    """Return the sums wherever the taps lie inside the image. Zero taps are left out.

    The taps must be values of the working format. `numbering` matters only to a matrix unit: see
    `Unit.correlate`. `first` holds a first term for each sum, and is for exact sums.
    """
    accumulator, image = machine.accumulator, flat(image).reshape(image.shape)
    if isinstance(accumulator, Unit):
        sums = accumulator.correlate(operation, image, taps, False, numbering)
    elif first is not None:
        terms = accumulator.shifts(image, taps, False)
        sums = accumulator.combine(operation, *terms, False, flat(first))
    else:
        trusted = machine.working.takes_factors(image.reshape(-1))
        sums = accumulator.correlate(operation, image, taps, trusted)
    return machine.narrow(operation, sums).reshape(valid_shape(image, taps))
