"""One budget among many sites: the moves from last season, their worth, and their terms."""

from dashboard.presentation.content.budget.limits import (
    assumptions,
    beyond_the_records,
    cautions,
)
from dashboard.presentation.content.budget.moves import (
    chart,
    headline,
    listing,
    marks,
    numbers,
    one_site,
    source_of_forecast,
)
from dashboard.presentation.content.budget.phrases import AIMS, RULES
from dashboard.presentation.content.budget.value import details
