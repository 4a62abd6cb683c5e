"""Colours, shared by every plot, page and file."""

from __future__ import annotations

#: Okabe and Ito's colour-blind-safe set, then five of Paul Tol's muted one.
_PALETTE = (
    "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 F0E442 332288 999933 882255 44AA99 117733".split()
)
NO_COMMUNITY = "#BBBBBB"
POSITIVE, NEGATIVE = "#B2182B", "#2166AC"


def colour(community: int) -> str:
    """Give a community's colour. Past the twelfth, the hues return in lighter and darker shades."""
    if community == 0:
        return NO_COMMUNITY
    turn, hue = divmod(int(community) - 1, len(_PALETTE))
    share = 0.0 if turn == 0 else 0.2 + 0.35 * (turn * 0.618 % 1)
    toward = 255 * (turn % 2)
    return "#" + "".join(
        f"{round(c + share * (toward - c)):02X}" for c in bytes.fromhex(_PALETTE[hue])
    )


def ink_on(background: str) -> str:
    """Give black or white, whichever reads better on a colour."""
    red, green, blue = bytes.fromhex(background[1:])
    return "#000000" if 0.3 * red + 0.59 * green + 0.11 * blue > 135 else "#FFFFFF"
