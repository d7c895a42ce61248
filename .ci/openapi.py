"""Runs schemathesis against a real `grantlog dev`: no reply may be a 5xx, or break the OpenAPI document.

Usage: openapi.py GRANTLOG [EXAMPLES_PER_OPERATION [SEED [PHASES]]]

The phases `coverage` and `stateful` take many minutes on a debug build, so they run only when named.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from dev import running

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Something of each kind, so that lists have items and the schemas of those are put to the test.
WORLD = """
ous: [/acme/engineering/platform]
principals: [{id: "user:ada", ou: /acme/engineering, attributes: {team: core}}, {id: "user:held"}]
groups: [{id: sre, members: ["user:ada", "operator:root"]}]
bindings: [{principal: "group:sre", role: AgentOperator, when: {ip_address: {cidr: 192.0.2.0/24}}}]
elevations: [{id: glass, eligible: "group:sre", role: AgentViewer, max: 1h, approvals: 0, break_glass: true}]
holds: [{person: "user:held", reason: Litigation}]
"""
# Left to schemathesis, these would nearly always be refused before they reached a handler.
SETTINGS = """
[headers]
X-Organization-Id = "acme"
"""


def main(binary: str, examples: str = "5", seed: str = "1", phases: str = "examples,fuzzing") -> int:
    with running(binary) as dev, tempfile.TemporaryDirectory() as folder:
        dev.run("org", "create", "acme")
        dev.run("apply", "-", text=WORLD)
        dev.run("request", "glass", "--for", "1h", "--reason", "Paged")
        dev.run("review", "open", "q1", "--due", "2099-01-01")
        Path(folder, "schemathesis.toml").write_text(SETTINGS)
        command = [
            *(str(Path(sys.executable).with_name("schemathesis")), "run", f"{dev.http_url()}/openapi.json"),
            *("--header", f"Authorization: Bearer {dev.token('operator:root')}", "--checks", CHECKS),
            *("--max-examples", examples, "--seed", seed, "--request-timeout", "120", "--no-color"),
            *("--suppress-health-check", "all", "--warnings", "off", "--workers", "4", "--phases", phases),
        ]
        return subprocess.run(command, cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
