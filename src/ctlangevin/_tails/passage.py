"""The tail of the time to one level, which a noise may first throw a trial far away from."""

from collections.abc import Callable

from .._model.equations import Equations
from .far_field import FarField

# Model A0 takes about eps**2 to come back from a large eps.
_STICKY_POWER = 2.0


def delay_power(
    equations: Equations, key: str, name: str, away: int, blocks: Callable[[], bool] = lambda: True
) -> float:
    """Return the power of a large value of the noise `key` with which the passage time grows.

    `away` is the side of the watched `name` that has no level, or 0 if that has an end. `blocks`
    tells whether a large value of the noise can bar the way, as ``eps**2`` may not.
    """
    is_sticky = bool(equations.noises[key]._traits.stickiness)
    if is_sticky and not blocks():
        return 0.0
    is_open = away and equations.variables == (name,)
    field = FarField.of(equations, key, name, away) if is_open else None
    return max(field.delay_power if field else 0.0, _STICKY_POWER * is_sticky)
