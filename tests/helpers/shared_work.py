"""Costly steps that many tests repeat with the same input, done once in each test process.

Each is a pure function, and is remembered by the content of its input. So a test gets what it would
have got anyway, and the first test to need a result still runs the real code.
"""

import hashlib
import threading

from cachetools import LRUCache, cached

from engine.forecast.kernel import inputs
from engine.model.parameters import GROWTH
from engine.posterior import loading, netcdf
from engine.programme import storage
from engine.programme.populations import site_fits
from engine.support.files import Source, shipped

SHIPPED = shipped("engine", "posteriors")


def share(patch):
    """Put the remembering versions in place, with a `MonkeyPatch`."""
    patch.setattr(inputs, "period_kernels", _shared_kernels(inputs.period_kernels))
    read_netcdf = _shared_reader(netcdf.read_netcdf)
    patch.setattr(loading, "read_netcdf", read_netcdf)
    patch.setattr(site_fits, "read_netcdf", read_netcdf)
    patch.setattr(storage, "_from_parts", _shared_programme(storage._from_parts))


def _shared_kernels(period_kernels):
    def key(p):
        names = *GROWTH, "growth_sd", "size_mortality"
        return hashlib.sha256(b"".join(p[name].tobytes() for name in names)).digest()

    kept = LRUCache(700e6, getsizeof=lambda kernels: kernels.nbytes)
    remembered = cached(kept, key, threading.Lock())(period_kernels)
    return lambda p: remembered(p).copy()


def _shared_reader(read_netcdf):
    """Only shipped files and fits in memory. A file that a test wrote is always read afresh."""
    remembered = cached(LRUCache(40), lock=threading.Lock())(read_netcdf)

    def read(source):
        if isinstance(source, Source) or SHIPPED in source.parents:
            return remembered(source).copy(deep=True)
        return read_netcdf(source)

    return read


def _shared_programme(from_parts):
    """The shipped programme is frozen, so one copy serves, and with it all its sites' forecasts."""
    remembered = cached({}, lambda about, groups, path: path)(from_parts)

    def build(about, groups, path):
        return (remembered if SHIPPED in path.parents else from_parts)(about, groups, path)

    return build
