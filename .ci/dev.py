"""A `grantlog dev` in a temporary folder, for the checks that read outside data."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Dev:
    """The command line, aimed at one running `dev`."""

    command: list[str]

    def run(self, *words: str, text: str = "") -> list[Any]:
        """The JSON lines that a command prints. It must succeed."""
        done = subprocess.run([*self.command, "--json", *words], input=text, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(
                f"grantlog {' '.join(words)}: exit {done.returncode}: {(done.stdout + done.stderr)[-500:]}"
            )
        return [json.loads(line) for line in done.stdout.splitlines()]

    def token(self, *words: str) -> str:
        return subprocess.check_output([*self.command, "token", *words], text=True).strip()

    def http_url(self) -> str:
        return str(json.loads(Path(self.command[-1], "client.json").read_text())["http_url"])


@contextmanager
def running(binary: str) -> Iterator[Dev]:
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "--dir", folder]
        start = [*command, "dev", "--nats-port", "0", "--http-port", "0"]
        with subprocess.Popen(start, stdout=subprocess.PIPE, text=True) as process:
            try:
                if not any(" is ready" in line for line in process.stdout or []):
                    raise SystemExit("grantlog dev did not start")
                yield Dev(command)
            finally:
                process.terminate()
