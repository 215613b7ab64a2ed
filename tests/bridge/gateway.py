"""Sends three minutes of a WFDB record to the bridge with the `hl7` package, in a vendor's shape.

    gateway.py SHAPE RECORD PORT CSV

The samples, as they were sent, are written to CSV in µV.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import wfdb
from hl7.client import MLLPClient
from scipy.signal import resample_poly

import hl7

SECONDS = 180
MILLIVOLT = "266418^MDC_DIM_MILLI_VOLT^MDC"
PATIENT = "PID|||TEST0001^^^HOSPITAL^PI"


def header(start: str, number: int, modes: str) -> str:
    return f"MSH|^~\\&|GATEWAY||||{start}||ORU^R01^ORU_R01|{number}|P|2.6|||{modes}"


def counted_wave(name: str, counts: str, rate_hz: int, resolution: str) -> list[str]:
    code, step_and_unit = resolution.split("|", 1)
    sub_id = "1.7.6." + name.split("^")[0]
    return [
        f"NA|{name}^MDC|{sub_id}|{counts}|262656^MDC_DIM_DIMLESS^MDC",
        f"NM|0^MDC_ATTR_SAMP_RATE^MDC|{sub_id}.1|{rate_hz}|264640^MDC_DIM_HZ^MDC",
        f"NM|{code}^MDC_ATTR_NU_MSMT_RES^MDC|{sub_id}.2|{step_and_unit}",
        f"NM|262196^MDC_EVT_INOP^MDC|{sub_id}.3|32767|",
    ]


def mindray(counts: list[int]) -> list[str]:
    resolution = f"2327|0.001221|{MILLIVOLT}"
    flat, pleth = "^".join(["0"] * 500), "^".join(map(str, range(60)))
    return [
        *counted_wave("150452^MDC_PULS_OXIM_PLETH", pleth, 60, "2327|1|262656^MDC_DIM_DIMLESS^MDC"),
        *counted_wave("131329^MDC_ECG_ELEC_POTL_I", flat, 500, resolution),
        *counted_wave("131330^MDC_ECG_ELEC_POTL_II", "^".join(map(str, counts)), 500, resolution),
    ]


def comen(counts: list[int]) -> list[str]:
    unsigned = "^".join(str(count + 2046) for count in counts)
    return counted_wave("131330^MDC_ECG_ELEC_POTL_II", unsigned, 250, f"2381|0.005|{MILLIVOLT}")


def capsule(counts: list[int]) -> list[str]:
    return [
        "|69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC|1.0.0.0||",
        f"NA|27^^CAPSULE|1.99.1.27|{'^'.join(map(str, counts))}|uV^uV^UCUM",
        "NM|67981^MDC_ATTR_TIME_PD_SAMP^MDC|1.99.1.27.1|3.333333|ms^ms^UCUM",
    ]


def vital_recorder(counts: list[int]) -> list[str]:
    millivolts = "^".join(f"{count / 100:g}" for count in counts)
    return ["NM|ECG_HR^Monitor/HR||72|bpm", f"NA|ECG_WAV^Monitor/ECG_II@100||{millivolts}|mV"]


def local_stamp(time: datetime) -> str:
    return time.astimezone(timezone(timedelta(hours=8))).strftime("%Y%m%d%H%M%S.0000%z")


def capsule_stamp(time: datetime) -> str:
    return time.astimezone(timezone(timedelta(hours=-5))).strftime("%Y%m%d%H%M%S.706%z")


def bare_stamp(time: datetime) -> str:
    return time.strftime("%Y%m%d%H%M%S")


@dataclass
class Shape:
    rows: Callable[[list[int]], list[str]]
    rate_hz: int
    count_uv: float
    message_s: int = 1
    service: str = "CONTINUOUS WAVEFORM"
    stamp: Callable[[datetime], str] = local_stamp
    place: str = "w3^^b1"
    modes: str = "AL|NE"


SHAPES = {
    "mindray": Shape(mindray, 500, 1.221),
    "comen": Shape(comen, 250, 5),
    "capsule": Shape(capsule, 300, 1, 5, "69121^MDC_OBS_WAVE_CTS^MDC", capsule_stamp),
    "vital_recorder": Shape(vital_recorder, 100, 10, 1, "VITAL_SIGNS", bare_stamp, "b1", "|"),
}


def main(shape: Shape, record_path: str, port: int, csv_path: str) -> None:
    record = wfdb.rdrecord(record_path, channels=[0])
    millivolts = resample_poly(record.p_signal[: SECONDS * record.fs, 0], shape.rate_hz, record.fs)
    counts = np.round(1000 * millivolts / shape.count_uv).astype(int)
    np.savetxt(csv_path, counts * shape.count_uv, fmt="%.3f", header="ecg", comments="")

    first = datetime.now(UTC) - timedelta(seconds=SECONDS)
    length = timedelta(seconds=shape.message_s)
    with MLLPClient("127.0.0.1", port) as client:
        for number, part in enumerate(np.split(counts, SECONDS // shape.message_s)):
            start, end = (shape.stamp(first + index * length) for index in (number, number + 1))
            rows = enumerate(shape.rows(part.tolist()), 1)
            segments = [
                header(end, number, shape.modes),
                PATIENT,
                f"PV1||I|{shape.place}",
                f"OBR|1|||{shape.service}|||{start}|{end}",
                *(f"OBX|{index}|{row}|||||R" for index, row in rows),
            ]
            framed = client.send_message(hl7.parse("\r".join(segments)))
            answer = hl7.parse(framed.strip(b"\x0b\x1c\r"))
            code = "AA" if shape.modes == "|" else "CA"
            assert [answer["MSA.F1"], answer["MSA.F2"]] == [code, str(number)], repr(answer)


if __name__ == "__main__":
    main(SHAPES[sys.argv[1]], sys.argv[2], int(sys.argv[3]), sys.argv[4])
