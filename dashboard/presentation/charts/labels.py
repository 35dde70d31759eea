"""Names on a map: shortened, and placed greedily so that none lies over another.

`assets/map_labels.js` places them by the same steps in a browser, where the view can change.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, product, takewhile
from typing import NamedTuple

import numpy as np

MAX_LABELS = 12
# Where a label may lie from its mark, the preferred first.
SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
GAPS = (0.3, 1.2, 2.5, 4)  # from the mark's edge, in heights of a label


class Label(NamedTuple):
    """A placed name, and the line that leads to it from its mark."""

    mark: int
    box: np.ndarray  # [2, 2]: its low and high corners
    leader: np.ndarray  # [2, 2]: the line's ends


def shortened(names: Sequence[str], most: int) -> list[str]:
    """The names in `most` letters, keeping the word in which each differs from the most alike.

    Any that would still look the same stay whole.
    """
    shared = dict.fromkeys(names, 0)
    for pair in pairwise(sorted(shared)):
        alike = len([*takewhile(bool, map(str.__eq__, *pair))])
        for name in pair:
            shared[name] = max(shared[name], alike)
    short = [_cut(name, shared[name], most) for name in names]
    uses = Counter(short)
    return [cut if uses[cut] == 1 else name for cut, name in zip(short, names, strict=True)]


def _cut(name: str, differs_at: int, most: int) -> str:
    if len(name) <= most:
        return name
    if differs_at < most - 4:
        return f"{name[: most - 1].rstrip()}…"
    tail = most // 2
    word = max(name.rfind(" ", 0, differs_at) + 1, differs_at - tail // 2)
    ending = name[word:] if len(name) - word <= tail else f"{name[word : word + tail - 1]}…"
    return f"{name[: most - len(ending) - 1].rstrip()}…{ending}"


def to_name(labels: Sequence[str], weights: Sequence[float]) -> list[int]:
    """The marks to name, the weightiest first. Those of no weight are named only among few."""
    is_few = len(labels) <= MAX_LABELS
    order = np.argsort(np.negative(weights), kind="stable").tolist()
    return [mark for mark in order if labels[mark] and (is_few or weights[mark] > 0)][:MAX_LABELS]


def place(
    centres: np.ndarray,
    radii: np.ndarray,
    sizes: dict[int, np.ndarray],
    frame: np.ndarray,
    taken: Sequence[np.ndarray] = (),
) -> list[Label]:
    """Place labels greedily, each where it hides or crosses fewest marks, or else not at all.

    `sizes` has the width and height of each named mark's label. `frame` and `taken` are boxes.
    """
    marks = np.stack([centres - radii[:, None], centres + radii[:, None]], axis=1)
    weights = np.ones(len(marks))
    weights[list(sizes)] = 20  # a named mark should stay in sight
    boxes = np.reshape(taken, (-1, 2, 2))
    leaders = np.empty((0, 2, 2))
    placed = []
    for mark, size in sizes.items():
        is_other = np.arange(len(marks)) != mark
        best = None
        least = np.inf
        for gap, side in product(GAPS, np.array(SIDES)):
            reach = np.array([[radii[mark]], [radii[mark] + gap * size[1]]])
            leader = centres[mark] + reach * side / np.hypot(*side)
            box = leader[1] + size / 2 * (side + np.array([[-1], [1]]))
            is_inside = (box[0] >= frame[0]).all() and (box[1] <= frame[1]).all()
            is_blocked = (
                _overlaps(box, boxes).any()
                or _overlaps(box, leaders).any()
                or _overlaps(np.sort(leader, axis=0), boxes).any()
            )
            is_crossed = _overlaps(np.sort(leader, axis=0), marks) & is_other
            cost = weights @ (_overlaps(box, marks) + is_crossed / 4) + gap
            if is_inside and not is_blocked and cost < least:
                best = Label(mark, box, leader)
                least = cost
        if best:
            placed.append(best)
            boxes = np.r_[boxes, [best.box]]
            leaders = np.r_[leaders, [np.sort(best.leader, axis=0)]]
    return placed


def _overlaps(box: np.ndarray, others: np.ndarray) -> np.ndarray:
    return ((box[0] < others[:, 1]) & (others[:, 0] < box[1])).all(axis=1)
