"""The programmes that a visitor can look at: their own, and the simulated one.

This module is imported only when one is wanted, so that opening the page takes no longer.
"""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from dashboard.web.fits.store import FitStore
from engine.programme.fitted import Programme
from engine.programme.storage import load_programme
from engine.support.files import patiently


def listed(store: FitStore) -> dict[str, Path | None]:
    """The files of a visitor's programmes by name, newest first; then the simulated one."""
    own = {f.name: f.path for f in store.fits()[::-1] if f.is_programme and f.state == "finished"}
    return own | {opened("", None).name: None}


@lru_cache(6)  # a fit's number is never used twice, so its file never changes
def opened(name: str, path: Path | None) -> Programme:
    if path is None:
        return opened("", None) if name else load_programme()
    return replace(patiently(load_programme, path), name=name)


def site_named(store: FitStore, posterior_name: str) -> tuple[Programme, str] | None:
    """The programme and the site that saved plans or a link mean, if the visitor has them."""
    for name, path in listed(store).items():
        site = posterior_name.removesuffix(f" ({name})")
        if site != posterior_name and site in (programme := opened(name, path)).survey.names:
            return programme, site
    return None
