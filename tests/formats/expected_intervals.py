"""Prints, as JSON, the intervals that numpy and wfdb read from each public recording.

Each format is spelt out here by the file's name, so nothing is detected.
A file that holds no beats gets null.
"""

import json
import sys
from pathlib import Path

import numpy as np
import wfdb  # type: ignore[import-untyped]
from numpy.typing import NDArray

Values = NDArray[np.float64]
Expected = dict[str, object]

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?!"
# Smaller differences between a step in time and its interval come from rounding.
ROUNDING_MS = 5


def expected(rr_ms: Values, symbols: str = "", lost_ms: float = 0) -> Expected:
    return {"rr_ms": rr_ms.tolist(), "symbols": symbols, "lost_ms": lost_ms}


def timed(times_s: Values, rr_ms: Values, at_start: bool = False) -> Expected:
    excess_ms = np.diff(times_s) * 1000 - (rr_ms[:-1] if at_start else rr_ms[1:])
    return expected(rr_ms, lost_ms=float(excess_ms[excess_ms > ROUNDING_MS].sum()))


def annotations(path: Path) -> Expected:
    record = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    beats = [i for i, symbol in enumerate(record.symbol) if symbol in BEAT_SYMBOLS]
    symbols = "".join(record.symbol[i] for i in beats[1:])
    rr_ms = np.diff(record.sample[beats]) * 1000 / record.fs
    return expected(rr_ms, symbols if path.suffix == ".atr" else "")


def read(path: Path) -> Expected | None:
    folder, name = path.parent.name, path.name
    if name.startswith("atr") or name.endswith((".anI", "events.csv")):
        return None
    if path.suffix in (".atr", ".wqrs"):
        return annotations(path)
    if path.suffix == ".hrm":
        return expected(np.loadtxt(path.read_text().split("[HRData]")[1].split()))
    if name == "empatica_IBI.csv":
        times_s, rr_s = np.loadtxt(path, delimiter=",", skiprows=1).T
        return timed(times_s, rr_s * 1000)
    table = np.loadtxt(path)
    if folder == "meditation":
        return timed(table[:, 0], 60_000 / table[:, 1], at_start=name.startswith("M"))
    if name == "beat_times_s.txt":
        return expected(np.diff(table) * 1000)
    values = table if table.ndim == 1 else table[:, 1]
    return expected(values if folder == "devices" else values * 1000)


if __name__ == "__main__":
    paths = (path for path in Path(sys.argv[1]).glob("*/*") if path.suffix != ".hea")
    print(json.dumps({str(path): read(path) for path in paths}))
