"""What can be declared of a user's method."""

import functools
import math
from dataclasses import dataclass

from lowprec import Events
from lowprec._backend import Doubles

from ..._diagnosis import Diagnosis, Remedy, diagnosis
from ..._given.data import Data
from ..._halt import Halt, NotFinite, Underflow
from ..._method import FILLED, Function, Method, filled, keywords
from ..._penalties.regularizers import Lp, Unweighted
from ..._request.algorithm import Algorithm
from ..._request.options import Options
from ..objective import Hybrid, Objective
from ..protocol import Setup
from .steps import OnArrays


@dataclass(frozen=True, kw_only=True)
class Own(Algorithm):
    """A user's method. All that is known of it is its signature."""

    function: Function

    def settle(self, options: Options, data: Data) -> None:
        """Refuse what the function cannot receive, and parameters that nothing would fill."""
        given = options.regularizer
        default = isinstance(given, Lp) and given.p == 1 and given.L is None
        if "regularizer" not in self.takes and not (default or isinstance(given, Unweighted)):
            raise ValueError(self.refusal("regularizer", "mm"))
        supplied = filled(self.function)
        for name, parameter in keywords(self.function).items():
            if name not in supplied and parameter.default is parameter.empty:
                raise TypeError(
                    f"the parameter {name} of {self.name!r} has no value; give it a default, or"
                    f" use functools.partial({self.name}, {name}=...)"
                )

    def refusal(self, option: str, instead: str) -> str:
        """Say how the function could receive an option, if it could."""
        if option in FILLED:
            return f"{option} does not apply to {self.name!r}, which has no parameter of that name"
        return super().refusal(option, instead)

    def object_to(self, option: str) -> None:
        """Refuse it, since the function cannot receive it."""
        raise ValueError(self.refusal(option, ""))

    def may_have_arrived(self, halt: Halt, events: Events) -> bool:
        """A plain recurrence meets the solution by dividing zero by zero."""
        return isinstance(halt, NotFinite | Underflow) and not events.overflow

    def amended(self, warning: Diagnosis, events: Events) -> Diagnosis:
        """Suspect the function too."""
        if warning.cause == "residual-gap":
            finding = warning.finding + " or a fault in its formula"
            return diagnosis(warning.cause, finding, warning.remedies, warning.figures)
        if warning.cause == "not-finite" and (events.invalid or events.divide_by_zero):
            return Diagnosis(
                warning.cause,
                "The method divided by zero or made a NaN, so {reason}; result.events says where",
                Remedy("`raise krylov.Breakdown(...)` where a divisor can vanish"),
                **warning.figures,
            )
        return warning

    def parts_used(self, options: Options) -> set[str]:
        """With `parts` in hand, it may use any."""
        if "parts" in self.takes:
            return {"A", "basis", "M", "factor", "x", "residual"}
        return super().parts_used(options)


class _Assumed(Hybrid):
    """A user's method has not said what it penalises. Without a regularizer, x is the guess."""

    known = False

    def __init__(self, setup: Setup, start: Doubles) -> None:
        sees_x = "start" in setup.options.method.takes  # and not only the correction to it
        super().__init__(setup, 0 * start if sees_x else start)

    def penalty(self, x: Doubles) -> float:
        is_guessed = "regularizer" not in self._setup.options.method.takes
        return super().penalty(x) if is_guessed else math.nan


def own(method: Method) -> Own:
    """Declare a user's method."""
    takes = {"restart", *filled(method.function)}
    return Own(
        name=method.name,
        process="your own",
        steps=functools.partial(OnArrays, method.function),
        takes=takes,
        needs_size_of_M=True,
        objective=_Assumed if "lam" in takes else Objective,
        version=method.version,
        function=method.function,
    )
