"""Validates each argument as an HL7 message with hl7apy, and prints the alarms' texts as JSON."""

import json
import sys

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

import hl7

summaries: list[str] = []
for text in sys.argv[1:]:
    print(repr(text), file=sys.stderr)
    # hl7apy has no ORU_R40 for version 2.6. An alarm's segments also fit ORU_R01.
    known = text.replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")
    parse_message(known, validation_level=VALIDATION_LEVEL.STRICT).validate()
    if "ORU^R40" in text:
        summaries.append(hl7.parse(text)["OBX.F5.R1.C2"])
print(json.dumps(summaries))
