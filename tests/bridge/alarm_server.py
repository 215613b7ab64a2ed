"""An alarm server made of the `hl7` package.

    alarm_server.py FILE PORT

Each message is appended to FILE as a line of JSON, and then acknowledged.
"""

import asyncio
import json
import sys
from contextlib import closing, suppress

from hl7.mllp import HL7StreamReader, HL7StreamWriter, start_hl7_server


def keep(message: str) -> None:
    with open(sys.argv[1], "a") as file:
        file.write(json.dumps(message) + "\n")


async def serve(reader: HL7StreamReader, writer: HL7StreamWriter) -> None:
    with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
        while True:
            message = await reader.readmessage()
            keep(str(message))
            # A slow answer gives a kill the chance to fall between an alarm and its answer.
            await asyncio.sleep(0.02)
            writer.writemessage(message.create_ack())
            await writer.drain()


async def main() -> None:
    server = await start_hl7_server(serve, "127.0.0.1", int(sys.argv[2]), encoding="utf-8")
    await server.serve_forever()


if __name__ == "__main__":
    with open(sys.argv[1], "a"):
        asyncio.run(main())
