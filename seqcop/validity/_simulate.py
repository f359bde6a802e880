"""AR(1) series whose innovations' copula changes at known rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import ndtri

from seqcop.core._checks import check_integer, check_number, check_numbers, shown
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.core.ranks._ranks import tolerant_floor
from seqcop.validity._families import FAMILIES
from seqcop.validity._family import Family, as_generator
from seqcop.validity._normal_copula import Normal

BURN_IN = 100


@dataclass(frozen=True, eq=False)
class Sample:
    """A simulated series, with the truth that procedures are judged against.

    Parameters
    ----------
    values
        The (n, d) series.
    breaks
        The number of rows before each change.
    copula
        The copula of every row, with `tau`, `cdf` and `derivatives`; None if it changes or is
        not known.

    Examples
    --------
    A model of your own returns one, to tell `Segmentation` where its change is.

    >>> def flipped(n, rng):
    ...     x = seqcop.validity.Normal(0.5).sample(n, rng=rng)
    ...     x[n // 2 :, 1] = 1 - x[n // 2 :, 1]
    ...     return seqcop.validity.Sample(x, breaks=(n // 2,))
    >>> flipped(100, rng=0).breaks
    (50,)
    """

    values: Floats
    breaks: tuple[int, ...] = ()
    copula: Any = None


@checked
def simulate(
    n: int,
    tau: ArrayLike = 0.0,
    *,
    at: ArrayLike | None = None,
    family: str = "frank",
    ar: float = 0.0,
    d: int = 2,
    rng: Any = None,
) -> Sample:
    """Simulate X[i] = ar X[i - 1] + e[i], where e[i] has normal margins and a family's copula.

    Parameters
    ----------
    n, d
        The numbers of rows and columns. 100 earlier rows are drawn and dropped.
    tau
        Kendall's tau of the innovations, or one for each regime.
    at
        For each change, the fraction t of the series before it, which is floor(n t) rows. By
        default the regimes are equally long.
    family
        "clayton", "gumbel", "frank" or "normal".
    ar
        The autoregressive coefficient of every column, between -1 and 1.
    rng
        What `numpy.random.default_rng` takes.

    Returns
    -------
    Sample
        Its `copula` is None after a change, and where `ar` takes the rows out of the family.

    Examples
    --------
    >>> series = seqcop.validity.simulate(200, tau=(0.2, 0.6), at=0.25, ar=0.3, rng=0)
    >>> series.values.shape, series.breaks
    ((200, 2), (50,))
    """
    n, ar = check_integer("n", n), check_number("ar", ar, -1, 1)
    kind = FAMILIES[family]
    taus = check_numbers("tau", tau, "a number, or one for each regime").ravel()
    copulas: list[Family] = [kind(value, d) for value in taus.tolist()]
    breaks, rng = _breaks(n, at, len(copulas)), as_generator(rng)

    sizes = np.diff([-BURN_IN if ar else 0, *breaks, n]).tolist()
    draws = [copula.sample(size, rng=rng) for copula, size in zip(copulas, sizes, strict=True)]
    values = ndtri(np.concatenate(draws))
    if ar:
        values = lfilter([1.0], [1.0, -ar], values, axis=0)[BURN_IN:]
    known = not breaks and (not ar or kind is Normal)
    return Sample(values, breaks, copulas[0] if known else None)


def _breaks(n: int, at: ArrayLike | None, regimes: int) -> tuple[int, ...]:
    if at is None:
        fractions: Floats = np.arange(1, regimes) / regimes
    else:
        fractions = check_numbers("at", at, "a fraction for each change").ravel()
    if len(fractions) != regimes - 1:
        raise ValueError(
            f"at must hold one fraction fewer than the {regimes} of tau; got {shown(at)}"
        )
    breaks = tuple(tolerant_floor(n * fractions.clip(0, 1)).tolist())
    if np.diff([0, *breaks, n]).min() < 1:
        raise ValueError(
            f"at must be increasing fractions that leave each regime some of the {n} rows; "
            f"got {shown(fractions.tolist())}"
        )
    return breaks
