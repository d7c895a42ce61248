"""Publishes a signed change, asks for a decision and fetches a report: example.py CLIENT.json KEY ORG

With `grantlog dev` running and an organization made by `grantlog org create acme`:

    python example.py .grantlog/client.json .grantlog/operator.key acme
"""

import asyncio
import base64
import hashlib
import json
import secrets
import sys
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import nats
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from nats.aio.client import Client

Json = dict[str, Any]
TIMEOUT = 30


class Refused(Exception):
    """The ledger's error, as its code and its message."""


@dataclass
class Ledger:
    connection: Client
    org: str
    key: Ed25519PrivateKey

    def sign(self, purpose: str, data: bytes) -> str:
        return self.key.sign(f"grantlog v1 {purpose}\n".encode() + hashlib.sha256(data).digest()).hex()

    async def request(self, verb: str, request: Json, signed: bool = True) -> Json:
        subject, body = f"grantlog.v1.{self.org}.{verb}", json.dumps(request).encode()
        headers = {"Grantlog-Size": str(len(body))}
        if signed:
            public, issued = self.key.public_key().public_bytes_raw().hex(), datetime.now(timezone.utc).isoformat()
            claims = f"key={public};issued={issued};nonce={secrets.token_hex(16)}"
            signature = self.sign("request", f"{subject}\n{claims}\n".encode() + body)
            headers["Grantlog-Signature"] = f"{claims};signature={signature}"
        message = await self.connection.request(subject, body, TIMEOUT, headers=headers)
        parts = [message.data]
        while more := (message.headers or {}).get("Grantlog-Next"):
            message = await self.connection.request(more, b"", TIMEOUT)
            parts.append(message.data)
        reply: Json = json.loads(b"".join(parts))
        if "error" in reply:
            raise Refused(reply["error"]["code"], reply["error"]["message"])
        return reply

    async def apply(self, document: Json, reason: str) -> Json:
        prepared = await self.request("prepare", {"intent": {"apply": document}, "reason": reason})
        if "receipt" in prepared:
            return dict(prepared["receipt"])
        signature = self.sign("change", base64.b64decode(prepared["change"]))
        submit = {"change": prepared["change"], "signature": signature, "profiles": prepared.get("profiles")}
        return await self.request("submit", submit, signed=False)

    async def check(self, query: Json) -> Json:
        return await self.request("check", query, signed=False)

    async def report(self, kind: str) -> list[Json]:
        page = await self.request(f"report.{kind}", {})
        rows: list[Json] = page["rows"]
        while "next" in page:
            page = await self.request(f"report.{kind}", {"after": page["next"]})
            rows += page["rows"]
        return rows


async def main(settings: str, key_file: str, org: str) -> None:
    connection = await nats.connect(json.loads(Path(settings).read_text())["nats_url"].split(","))
    ledger = Ledger(connection, org, Ed25519PrivateKey.from_private_bytes(bytes.fromhex(Path(key_file).read_text())))

    document = {"principals": [{"id": "user:py"}], "bindings": [{"principal": "user:py", "role": "AgentViewer"}]}
    seq = (await ledger.apply(document, "From Python"))["seq"]
    print(f"entry {seq}")

    query = {"subject": "user:py", "permission": "agent:read", "min_seq": seq}
    print("now:", "allow" if (await ledger.check(query))["allowed"] else "deny")
    print("at entry 1:", "allow" if (await ledger.check({**query, "seq": 1}))["allowed"] else "deny")

    for row in await ledger.report("access"):
        print(json.dumps(row))
    await connection.drain()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
