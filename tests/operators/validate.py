"""Checks a JSON list of messages against a schema: validate.py SCHEMA MESSAGES.

The published schemas allow keys that later versions may add. Here those are errors,
so that every key of today's messages must be described.
"""

import json
import sys
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator  # type: ignore[import-untyped]


def close(node: dict[str, Any]) -> dict[str, Any]:
    if node.get("type") == "object":
        node.setdefault("additionalProperties", False)
    return node


def main() -> None:
    schema = json.loads(Path(sys.argv[1]).read_text("utf-8"), object_hook=close)
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for message in json.loads(Path(sys.argv[2]).read_text("utf-8")):
        for error in validator.iter_errors(message):
            sys.exit(f"invalid at {list(error.absolute_path)}: {error.message}")


if __name__ == "__main__":
    main()
