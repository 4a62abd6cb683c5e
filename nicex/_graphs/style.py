"""Colours, shared by every plot, page and file."""

from __future__ import annotations

#: Okabe and Ito's colour-blind-safe set, then five of Paul Tol's muted one.
_PALETTE = (
    "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 F0E442 332288 999933 882255 44AA99 117733".split()
)
_LIGHTEST = 165  # of 255, for a line on white
NO_COMMUNITY = "#BBBBBB"
#: For a core and for the sides, in turn: Cytoscape's shape, and Matplotlib's marker.
_SHAPES = (
    ("ellipse", "o"),
    ("rectangle", "s"),
    ("triangle", "^"),
    ("diamond", "D"),
    ("vee", "v"),
    ("hexagon", "h"),
)
POSITIVE, NEGATIVE = "#B2182B", "#2166AC"
POSITIVE_EDGE = "#707070"  # most edges are positive, and in colour they would hide the nodes


def colour(community: int) -> str:
    """Return a community's colour. Past the twelfth, the hues repeat in other shades."""
    if community == 0:
        return NO_COMMUNITY
    turn, hue = divmod(int(community) - 1, len(_PALETTE))
    share = 0.0 if turn == 0 else 0.2 + 0.35 * (turn * 0.618 % 1)
    toward = 255 * (turn % 2)
    return "#" + "".join(
        f"{round(c + share * (toward - c)):02X}" for c in bytes.fromhex(_PALETTE[hue])
    )


def line_colour(community: int) -> str:
    """Return a community's colour, darkened if thin lines and small points would not show in it."""
    channels = bytes.fromhex(colour(community)[1:])
    share = min(_LIGHTEST / _brightness(channels), 1)
    return "#" + "".join(f"{round(share * c):02X}" for c in channels)


def _brightness(channels: bytes) -> float:
    red, green, blue = channels
    return 0.3 * red + 0.59 * green + 0.11 * blue


def node_shape(part: str) -> tuple[str, str]:
    """Return the shape of 'core', 'periphery', 'side 2' and so on, or of '' for any other node."""
    if part.startswith("side "):
        return _SHAPES[(int(part.removeprefix("side ")) - 1) % len(_SHAPES)]
    return _SHAPES[3 if part == "core" else 0]


def ink_on(background: str) -> str:
    """Return black or white, whichever reads better on a colour."""
    return "#000000" if _brightness(bytes.fromhex(background[1:])) > 135 else "#FFFFFF"
