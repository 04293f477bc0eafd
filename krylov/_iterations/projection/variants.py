"""The pieces of a projection method, and what follows from them and from the options."""

from typing import NamedTuple

from ..._given.data import has_transpose
from ..._penalties.regularizers import is_quadratic
from ..protocol import Setup

_SAMPLE = 1000  # rows, at least


class Form(NamedTuple):
    """What a name ``[ss-|sp-][h-|irw-][f]family`` says."""

    family: str
    eliminates: bool  # whether its bases come from elimination, without inner products
    two_sided: bool
    flexible: bool  # whether the weights shape its directions
    hybrid: bool
    reweighted: bool
    sketched: bool
    refined: bool  # whether the sketch only preconditions the true problem

    @property
    def quasi(self) -> bool:
        """Whether it minimises a quasi-residual."""
        return self.eliminates and not self.sketched

    @property
    def penalised(self) -> bool:
        """Whether its small problem has a penalty."""
        return self.hybrid or self.reweighted


class Variant:
    """A form under the options of one solve.

    Attributes
    ----------
    weighs : bool
        Whether a step asks the regularizer for weights.
    unweighted : bool
        Whether every direction is made from the basis in the same way.
    plain_directions : bool
        Whether the directions are the second basis of a two-sided process, unweighted.
    penalises_x0 : bool
        Whether the penalty sees a starting point, as well as the step from it.
    factors_penalty : bool
        Whether the small problem's penalty is a triangular factor of ``W L Z``.
    stores_directions : bool
        Whether Z is a list of its own.
    starts_on_gradient : bool
        Whether every direction is a gradient, as Golub-Kahan's would miss the minimiser.
    may_end_on_gradient : bool
        Whether to go on along the gradient, if the process ends short of the minimiser. From zero,
        the weighted methods and those with a quasi-residual end as the paper has them end.
    sketch_rows : int
        The size of the method's sketch, or of the sample that an unsketched one consults.
    """

    def __init__(self, form: Form, setup: Setup) -> None:
        self.form, self.setup = form, setup
        options, system, data = setup.options, setup.system, setup.data
        has_M, custom = options.M is not None, options.preconditioner
        self.weighs = form.reweighted or (form.flexible and not custom)
        self.unweighted = not form.flexible or (not custom and is_quadratic(options.regularizer))
        self.plain_directions = form.two_sided and options.direction == "basis" and self.unweighted
        self.penalises_x0 = form.reweighted and data.x0 is not None

        # M or L may keep an h- method's |y| from being |L (x - x0)|.
        distorted = has_M or (system.has_L and not system.maps_directions)
        distorted = distorted and form.hybrid and self.unweighted
        restarted = bool(options.restart)
        self.factors_penalty = form.reweighted or (form.hybrid and restarted) or distorted
        self.stores_directions = form.flexible or self.factors_penalty

        exact = bool(options.fixed_lam) and self.unweighted and not form.quasi
        misses = form.reweighted and exact and (has_M or (self.penalises_x0 and not restarted))
        self.starts_on_gradient = self.plain_directions and (misses or distorted)
        wanted = (options.lam and self.penalises_x0) or (exact and self.factors_penalty)
        self.may_end_on_gradient = bool(wanted and has_transpose(data.A))

        steps = min(options.most_steps(data), _SAMPLE)
        self.sketch_rows = options.sketch_size or max(_SAMPLE, 10 * steps)
