"""Colours and positions, shared by every plot, page and file."""

from __future__ import annotations

import math

import numpy as np

from nicex._method import Array

#: Okabe and Ito's colour-blind-safe set, then five of Paul Tol's muted one.
_PALETTE = (
    "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 F0E442 332288 999933 882255 44AA99 117733".split()
)
NO_COMMUNITY = "#BBBBBB"
POSITIVE, NEGATIVE = "#B2182B", "#2166AC"
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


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


def _sunflower(count: int) -> Array:
    """Spread points evenly over a disc, about 1 apart, from the centre outward."""
    k = np.arange(count)
    return 0.62 * np.sqrt(k + 0.5) * np.exp(1j * k * _GOLDEN_ANGLE)


def layout(membership: Array, centrality: Array) -> Array:
    """Give x + iy per feature: a separate disc per community, with its hubs in the middle."""
    places = np.zeros(len(membership), dtype=complex)
    labels, sizes = np.unique(membership, return_counts=True)
    centres, radii = np.zeros(len(labels), dtype=complex), np.zeros(len(labels))
    margin, angle = 0.8 + 0.012 * math.sqrt(len(membership)), 0.0
    for k, at in enumerate(np.lexsort((-sizes, labels == 0))):
        radii[k] = 0.62 * math.sqrt(sizes[at]) + margin
        angle = 0.0 if k < 200 else angle  # many small discs need not look for gaps again
        while (np.abs(centres[:k] - centres[k]) < radii[:k] + radii[k]).any():
            angles = angle + np.arange(200) * 0.05
            spiral = margin * angles / 3 * np.exp(1j * angles)
            free = (np.abs(spiral[:, None] - centres[:k]) >= radii[:k] + radii[k]).all(axis=1)
            chosen = free.argmax() if free.any() else -1
            centres[k], angle = spiral[chosen], float(angles[chosen])
        members = np.flatnonzero(membership == labels[at])
        members = members[np.argsort(-centrality[members], kind="stable")]
        places[members] = centres[k] + _sunflower(len(members))
    return places
