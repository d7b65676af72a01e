"""The numbers that producers write for a missing value. Files and messages share them."""

import re

_CODE = re.compile(r"-?(9{2,}(\.9*)?|9\.9+|8888(\.8*)?|7777(\.7*)?|3276[78]\.|65535\.)0*")


def looks_like_code(number: float) -> bool:
    """Whether a number is one such as −9.99 or 999. It may still be real: the caller knows the quantity."""
    # Six digits are what single precision keeps.
    return any(_CODE.fullmatch(repr(float(text))) for text in (str(number), f"{number:.6g}"))
