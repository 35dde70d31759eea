"""Take several sites' tests together: python -m benchmarks.held_out A.json B.json ...

Each file is what `crabcast validate --format json` printed. Seasons are weighted by their cells, as
ratios, since a dense site's errors in crabs would drown the others'. The plain sums follow.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from engine.posterior.skill import Skill


def main(paths):
    sites = [json.loads(Path(path).read_text()) for path in paths]
    seasons, cells = (
        pd.DataFrame([r for s in sites for r in s[key]]) for key in ("seasons", "by_cell")
    )
    print(seasons.round(2).to_string(index=False))
    for name in "coverage_50", "coverage_90", "mase", "crps_ratio":
        print(f"{name}: {np.average(seasons[name], weights=seasons['cells']):.3f}")
    print("Summed in crabs:", Skill(cells, seasons, []).scores())


if __name__ == "__main__":
    main(sys.argv[1:])
