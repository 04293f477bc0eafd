"""What follows for a projection method from its options: its penalty, directions and samples."""

from ..._given.data import has_transpose
from ..._penalties.regularizers import is_quadratic
from ..protocol import Setup

_SAMPLE = 1000  # rows, at least


def is_unweighted(setup: Setup) -> bool:
    """Tell whether every direction is made from the basis in the same way."""
    options = setup.options
    varies = options.preconditioner or not is_quadratic(options.regularizer)
    return not (options.method.flexible and varies)


def penalises_x0(setup: Setup) -> bool:
    """Tell whether the penalty sees a starting point, as well as the step from it."""
    return setup.options.method.penalty == "irw" and setup.data.x0 is not None


def fixed_lam(setup: Setup) -> float:
    """Return `lam` if it is a number, and otherwise 0."""
    return setup.options.lam if isinstance(setup.options.lam, float) else 0.0


def _distorts_penalty(setup: Setup) -> bool:
    """Tell whether M or L keeps an h- method's ``|y|`` from being ``|L (x - x0)|``."""
    system, options = setup.system, setup.options
    distorted = options.M is not None or (system.has_L and not system.maps_directions)
    return options.method.penalty == "h" and distorted and is_unweighted(setup)


def factors_penalty(setup: Setup) -> bool:
    """Tell whether the small problem's penalty is a triangular factor of ``W L Z``."""
    penalty = setup.options.method.penalty
    return penalty == "irw" or bool(penalty and setup.options.restart) or _distorts_penalty(setup)


def stores_directions(setup: Setup) -> bool:
    """Tell whether Z is a list of its own."""
    return setup.options.method.flexible or factors_penalty(setup)


def has_plain_directions(setup: Setup) -> bool:
    """Tell whether the directions are the second basis of a two-sided process, unweighted."""
    options = setup.options
    return options.method.two_sided and options.direction == "basis" and is_unweighted(setup)


def starts_on_gradient(setup: Setup) -> bool:
    """Tell whether every direction is a gradient, as Golub-Kahan's would miss the minimiser."""
    options, method = setup.options, setup.options.method
    if not has_plain_directions(setup):
        return False
    if method.penalty == "irw" and fixed_lam(setup) and not method.quasi:
        return options.M is not None or (penalises_x0(setup) and not options.restart)
    return _distorts_penalty(setup)


def may_end_on_gradient(setup: Setup) -> bool:
    """Tell whether to go on along the gradient, if the process ends short of the minimiser.

    From zero, the weighted methods and those with a quasi-residual end as the paper has them end.
    """
    exact = is_unweighted(setup) and factors_penalty(setup) and not setup.options.method.quasi
    wanted = setup.options.lam and (penalises_x0(setup) or (exact and fixed_lam(setup)))
    return bool(wanted and has_transpose(setup.data.A))


def sketch_rows(setup: Setup) -> int:
    """Return the size of the method's sketch, or of the sample that an unsketched one consults."""
    steps = min(setup.options.most_steps(setup.data), _SAMPLE)
    return setup.options.sketch_size or max(_SAMPLE, 10 * steps)
