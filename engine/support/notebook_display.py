"""What results share, so that they show themselves in a notebook."""

import html
from abc import ABC, abstractmethod

import pandas as pd


class Tabular(ABC):
    """A result with a tidy table. A notebook shows it under the result's one-line `repr`."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    def _shown(self) -> pd.DataFrame:
        return self.to_frame()

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, max_rows=24, float_format=_rounded, na_rep="")
        return f"<p><b>{html.escape(repr(self)[1:-1])}</b></p>{table}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
