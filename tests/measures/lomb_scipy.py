"""Band powers of SciPy's Lomb-Scargle periodogram, as JSON, for a file of intervals in ms."""

import json
import sys

import numpy as np
from scipy import signal

BANDS_HZ = {"vlf": (0.0, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
POINTS = 2000


def main(path: str) -> None:
    rr_ms = np.loadtxt(path)
    times_s = np.cumsum(rr_ms) / 1000
    powers = {}
    for name, (low, high) in BANDS_HZ.items():
        hz = low + (np.arange(POINTS) + 0.5) * (high - low) / POINTS
        explained = signal.lombscargle(times_s, rr_ms - rr_ms.mean(), 2 * np.pi * hz)
        powers[name] = 2 * rr_ms.mean() / 1000 * explained.mean() * (high - low)
    print(json.dumps({"lomb": powers}))


if __name__ == "__main__":
    main(sys.argv[1])
