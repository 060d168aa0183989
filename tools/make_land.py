"""Rebuild fastlra/model/land.npz from Natural Earth's 1:50m countries (public domain).

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python tools/make_land.py package/countries-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np


def rings(topology: dict) -> list[np.ndarray]:
    """Each country's outer rings, as longitudes and latitudes that do not jump at 180°."""
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    found = []
    for country in topology["objects"]["countries"]["geometries"]:
        for outer, *_ in [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]:
            ring = np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in outer])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            # Antarctica's ring goes round the pole, and has no flat outline.
            if ring[:, 1].max() > -60:
                found.append(ring)
    return found


if __name__ == "__main__":
    outlines = rings(json.loads(Path(sys.argv[1]).read_text()))
    hundredths = np.round(100 * np.vstack(outlines)).astype(np.int32)
    np.savez_compressed(
        Path(__file__).parents[1] / "fastlra/model/land.npz",
        steps=np.diff(hundredths, axis=0, prepend=0).T,
        ends=np.cumsum([len(ring) for ring in outlines]),
    )
