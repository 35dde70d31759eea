"""Positions and distances on a round Earth."""

import numpy as np
from scipy.spatial.distance import cdist

RADIUS_KM = 6371.0


def in_space(degrees: np.ndarray) -> np.ndarray:
    """Latitudes and longitudes [..., 2] as kilometres from the Earth's centre [..., 3]."""
    north, east = np.moveaxis(np.radians(degrees), -1, 0)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return RADIUS_KM * np.stack(parts, axis=-1)


def distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Straight lines in kilometres, over land and sea alike. Without a position it is infinite."""
    return np.nan_to_num(cdist(in_space(these), in_space(those)), nan=np.inf)


def middle(degrees: np.ndarray) -> np.ndarray:
    """The latitude and longitude amid these positions, even across the date line."""
    points = in_space(degrees)
    x, y, z = (points.min(axis=0) + points.max(axis=0)) / 2
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])


def flattened(degrees: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Kilometres east and north of `centre` [..., 2], by the azimuthal equidistant projection."""
    up = in_space(centre) / RADIUS_KM
    east = in_space(np.array([0, centre[1] + 90])) / RADIUS_KM
    points = in_space(degrees)
    across = points @ np.stack([east, np.cross(up, east)], axis=1)
    angle = np.arccos(np.clip(points @ up / RADIUS_KM, -1, 1))
    return across / np.maximum(np.sinc(angle / np.pi), 1e-6)[..., None]
