"""Validates the alarms that alarm_server.py has kept, and prints what they say as JSON.

    validate_alarms.py FILE

`hl7apy` has no ORU_R40, which has the segments of ORU_R01, so each is validated as that.
"""

import json
import sys
from pathlib import Path

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

import hl7

PHASE, STATE, INACTIVATION, PRIORITY = "68481", "68482", "68483", "68484"


def read(text: str) -> dict[str, str]:
    as_r01 = text.replace("|ORU^R40^ORU_R40|", "|ORU^R01^ORU_R01|", 1)
    assert as_r01 != text
    assert parse_message(as_r01, validation_level=VALIDATION_LEVEL.STRICT).validate()

    message = hl7.parse(text)
    assert message["MSH.F21.R1.C1"] == "IHE_PCD_ACM_001"
    assert [message["OBR.F4.R1.C1"], message["OBR.F4.R1.C2"]] == ["196616", "MDC_EVT_ALARM"]
    rows = range(1, len(message.segments("OBX")) + 1)
    values = {message[f"OBX{row}.F3.R1.C1"]: message[f"OBX{row}.F5"] for row in rows}
    assert values[STATE] == ("inactive" if values[PHASE] == "end" else "active")
    assert INACTIVATION in values
    assert values[PRIORITY] in ("PL", "PM", "PH")
    has_name = "\rPID|" in text and len(message.segment("PID")) > 5
    return {
        "family_name": message["PID.F5.R1.C1"] if has_name else "",
        "priority": values[PRIORITY],
        "rule": message["OBX1.F5.R1.C1"],
        "text": message["NTE.F3" if "\rNTE|" in text else "OBX1.F5.R1.C2"],
    }


if __name__ == "__main__":
    alarms = []
    for line in Path(sys.argv[1]).read_text().splitlines():
        try:
            alarms.append(read(json.loads(line)))
        except Exception as error:
            error.add_note(line)
            raise
    print(json.dumps(alarms))
