"""Many spots in a few numbers, for the answer at the top of a page."""

import math
from typing import NamedTuple

import numpy as np

_FEWEST_FOR_QUANTILES = 20


class Spread(NamedTuple):
    """The spots that have a value: their median and range, and the median σ of one."""

    spots: int
    median: float
    low: float
    high: float
    sd: float

    @classmethod
    def of(cls, value: np.ndarray, sd: np.ndarray) -> "Spread | None":
        if not (known := np.isfinite(value)).any():
            return None
        value, sd = value[known], sd[known & np.isfinite(sd)]
        # Among many spots, the extremes are the bad ones.
        tail = 0.05 if value.size >= _FEWEST_FOR_QUANTILES else 0
        median, low, high = np.quantile(value, [0.5, tail, 1 - tail]).tolist()
        return cls(value.size, median, low, high, float(np.median(sd)) if sd.size else math.nan)

    def text(self, number: float) -> str:
        """A value, to the digit that σ warrants or that the range needs, if that is coarser."""
        return to_digit_of(max(self.sd, (self.high - self.low) / 10), number)

    @property
    def error(self) -> str:
        return to_digit_of(self.sd, self.sd)

    @property
    def range(self) -> str:
        return f"{self.text(self.low)} to {self.text(self.high)}" if self.spots > 1 else ""

    def in_words(self, name: str, unit: str = "") -> str:
        """As "T is 612 °C", or with the median and range of several spots."""
        middle = f"{self.text(self.median)} {unit}".rstrip()
        if self.spots == 1:
            return f"{name} is {middle}"
        which = "the middle 90% run" if self.spots >= _FEWEST_FOR_QUANTILES else "it runs"
        return f"The median {name} is {middle}, and {which} from {self.range}"


def to_digit_of(sd: float, number: float) -> str:
    """A number that ends where a σ of one digit ends, or of two if its first is 1 or 2."""
    if not 0 < sd < math.inf:
        return f"{number:z.4g}"
    return f"{number:z.{max(0, -math.floor(math.log10(sd / 2.95)))}f}"
