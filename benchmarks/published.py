"""Our `revised` fit beside the authors' own draws: python -m benchmarks.published DRAWS.csv."""

import sys

from engine import load_posterior


def compare(path):
    """Medians, and how far ours lies from theirs in half-widths of their 95% interval."""
    ours, theirs = (
        load_posterior(p).to_frame().set_index("parameter")
        for p in ("drayton-harbor-revised", path)
    )
    table = theirs[["median", "low", "high"]].join(ours["median"].rename("ours"), how="inner")
    return table.assign(gap=2 * (table["ours"] - table["median"]) / (table["high"] - table["low"]))


if __name__ == "__main__":
    print(compare(sys.argv[1]).to_string(float_format="{:.3g}".format))
