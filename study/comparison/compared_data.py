"""The data on which a comparison measures the codes: random bits, or the user's own."""

import math
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cqrac.common import caps
from cqrac.common.errors import warn
from cqrac.common.runtime.operating_system import quoted_for_shell
from cqrac.common.wording import counted
from cqrac.study.sweeps.swept_data import OwnData

_FEWEST_BITS_TO_AVERAGE = 2_500  # With fewer, one codebook's success can be 0.02 from the mean.


@dataclass(frozen=True)
class ComparedData:
    """The data of a comparison.

    Attributes:
        bit_count: m, or None for random data whose size is chosen to suit each code.
        own: The user's own data, or None for random data.
        flags: What gives the user's own data to `cqrac run`.
    """

    bit_count: int | None = None
    own: OwnData | None = None
    flags: str | None = None

    @classmethod
    def of(cls, given: Any) -> "ComparedData":
        """The data that `cqrac.compare` was given. "FILE" stands for data that no flag gives."""
        if given is None:
            return cls()
        if isinstance(given, numbers.Integral):
            return cls(caps.check_whole("the number of data bits", given, 1, caps.DATA_BITS))
        if isinstance(given, os.PathLike):
            return cls.of_own(OwnData.in_file(Path(given)), quoted_for_shell(os.fspath(given)))
        return cls.of_own(OwnData.of(given), flags="FILE")

    @classmethod
    def of_own(cls, own: OwnData, flags: str) -> "ComparedData":
        """The user's own data, which these flags give."""
        return cls(own.data.bit_count, own, flags)

    @property
    def size_as_a_name(self) -> dict[str, str]:
        """The column "data" for random bits of a given size, which tells them from the default."""
        return {"data": f"random:{self.bit_count}"} if self.bit_count and not self.own else {}

    def warn_if_short(self) -> None:
        """Warn if the data is too short for its success to be typical of a code."""
        if self.bit_count and self.bit_count < _FEWEST_BITS_TO_AVERAGE:
            # This is two standard deviations of the share of m fair coins that show heads.
            luck = 1 / math.sqrt(self.bit_count)
            warn(
                f"the data has only {counted(self.bit_count, 'bit')}, so a code can be lucky or "
                f"unlucky by up to about {min(luck, 0.5):.2f}, which its interval does not show. "
                "To compare the codes in general, leave the data out."
            )
