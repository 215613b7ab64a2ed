"""Times the Python peers on the intervals that the Rust benchmark writes to standard input.

The input is JSON: `windows`, each of 5 minutes, and `half_hour`, all in ms. The output is JSON
too: for each kind of work, the name and the CPU time in µs of each peer.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence

import antropy
import fcwt
import neurokit2
import numpy as np
import pywt
from numpy.typing import NDArray
from scipy import interpolate, signal

Series = NDArray[np.float64]
Peer = Callable[[Series], object]

ROUNDS = 5
RATE_HZ = 4
SCALES = 64
LOWEST_HZ, HIGHEST_HZ = 0.003, 0.4
BANDS_HZ = [(LOWEST_HZ, 0.04), (0.04, 0.15), (0.15, HIGHEST_HZ)]
MORLET = "cmor1.5-1.0"


def tachogram(rr_ms: Series) -> Series:
    ends_s = np.cumsum(rr_ms) / 1000
    grid_s = np.arange(ends_s[0], ends_s[-1], 1 / RATE_HZ)
    return np.asarray(interpolate.CubicSpline(ends_s, rr_ms)(grid_s))


def scipy_with_antropy(rr_ms: Series) -> object:
    steps_ms = np.diff(rr_ms)
    hz, density = signal.welch(tachogram(rr_ms), RATE_HZ, nperseg=256)
    return (
        [rr_ms.mean(), rr_ms.std(ddof=1), np.sqrt(np.mean(steps_ms**2))],
        np.mean(np.abs(steps_ms) > 50),
        [density[(hz >= low) & (hz < high)].sum() * hz[1] for low, high in BANDS_HZ],
        [steps_ms.std(ddof=1), (rr_ms[1:] + rr_ms[:-1]).std(ddof=1)],
        [antropy.sample_entropy(rr_ms), antropy.app_entropy(rr_ms)],
    )


def neurokit(rr_ms: Series) -> object:
    # Its `hrv_nonlinear` would add dozens of measures that the others do not compute.
    intervals = {"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}
    return (
        neurokit2.hrv_time(intervals),
        neurokit2.hrv_frequency(intervals, interpolation_rate=RATE_HZ),
        [np.diff(rr_ms).std(ddof=1), (rr_ms[1:] + rr_ms[:-1]).std(ddof=1)],
        [neurokit2.entropy_sample(rr_ms), neurokit2.entropy_approximate(rr_ms)],
    )


def fast_cwt(samples: Series) -> object:
    return fcwt.cwt(samples, RATE_HZ, LOWEST_HZ, HIGHEST_HZ, SCALES, scaling="log")


def py_wavelets(samples: Series) -> object:
    cycles_per_sample = np.geomspace(LOWEST_HZ, HIGHEST_HZ, SCALES) / RATE_HZ
    scales = pywt.frequency2scale(MORLET, cycles_per_sample)
    return pywt.cwt(samples, scales, MORLET, method="fft")


def microseconds_each(peer: Peer, inputs: Sequence[Series]) -> float:
    def one_round() -> float:
        began_s = time.process_time()
        for series in inputs:
            peer(series)
        return 1e6 * (time.process_time() - began_s) / len(inputs)

    # The first call compiles and plans.
    peer(inputs[0])
    return statistics.median(one_round() for _ in range(ROUNDS))


def main() -> None:
    given = json.load(sys.stdin)
    windows = [np.array(window) for window in given["windows"]]
    half_hours = [tachogram(np.array(given["half_hour"]))] * 10
    times_us = {
        "windows": {
            "SciPy with antropy": microseconds_each(scipy_with_antropy, windows),
            "NeuroKit2": microseconds_each(neurokit, windows),
        },
        "wavelets": {
            "fCWT": microseconds_each(fast_cwt, half_hours),
            "PyWavelets": microseconds_each(py_wavelets, half_hours),
        },
    }
    json.dump(times_us, sys.stdout)


if __name__ == "__main__":
    main()
