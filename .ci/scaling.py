"""What ten times the input costs: scaling.py BINARY [SHAPE...]

Each shape of input is run at one size and at ten times that, each in a new organization of one `dev`. The faster of two
runs stands. This is a benchmark, for a release build and a quiet machine: it is no part of CI.
"""

import itertools
import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from dev import Dev, running

Document = dict[str, Any]
SIZE = 5_000


def agents(count: int) -> list[Document]:
    return [{"id": f"agent:{n}"} for n in range(count)]


def names(count: int) -> list[str]:
    return [f"agent:{n}" for n in range(count)]


def team(count: int) -> Document:
    return {"principals": agents(count), "groups": [{"id": "all", "members": names(count)}]}


def each(count: int, key: str, make: Callable[[int], Any]) -> Document:
    return {key: [make(n) for n in range(count)]}


def roles(count: int) -> Document:
    return each(count, "roles", lambda n: {"id": f"r{n}", "permissions": [f"doc:p{n}"]})


def grants(count: int, holder: Callable[[int], str]) -> Document:
    """Each is on one resource: at the root, the access that they give would itself grow with the square."""
    binding = {"permissions": ["doc:read"]}
    return each(count, "bindings", lambda n: binding | {"principal": holder(n), "scope": f"agent:{n}"})


# One document each, which is applied, applied again, shown and planned.
DOCUMENTS: dict[str, Callable[[int], Document]] = {
    "people": lambda count: each(count, "principals", lambda n: {"id": f"user:{n}", "attributes": {"n": n}}),
    "resources": lambda count: each(count, "resources", lambda n: {"id": f"doc:{n // 2}"}),
    "ous": lambda count: each(count, "ous", lambda n: f"/o/{n}"),
    "members": team,
    "memberships": lambda count: (
        {"principals": agents(1)} | each(count, "groups", lambda n: {"id": f"g{n}", "members": names(1)})
    ),
    "nested groups": lambda count: (
        {"principals": agents(1)}
        | each(count, "groups", lambda n: {"id": f"g{n}", "members": [f"group:g{n - 1}" if n else "agent:0"]})
    ),
    "audience": lambda count: {
        "principals": agents(count),
        "resources": [{"id": "doc:1", "allowed_users": names(count)}],
    },
    "roles": roles,
    "permissions": lambda count: {"roles": [{"id": "r", "permissions": [f"doc:p{n}" for n in range(count)]}]},
    "bindings": lambda count: {"principals": agents(count)} | grants(count, lambda n: f"agent:{n}"),
    "one holder's bindings": lambda count: {"principals": agents(count)} | grants(count, lambda _: "agent:0"),
    "rules": lambda count: each(
        count, "rules", lambda n: {"rule_id": f"r{n}", "effect": "deny", "conditions": {"x": {"equals": n}}}
    ),
    "operands": lambda count: {
        "rules": [{"rule_id": "r", "effect": "deny", "conditions": {"x": {"in": list(range(count))}}}]
    },
    "aliases": lambda count: {"aliases": {f"old:p{n}": f"new:p{n}" for n in range(count)}},
    "tools": lambda count: each(count, "tools", lambda n: {"id": f"t{n}"}),
    "routes": lambda count: each(count, "routes", lambda n: {"method": "GET", "path": f"/{n}", "permission": "a:b"}),
    "pieces": lambda count: {
        "principals": agents(count),
        "boards": [{"id": "b"} | each(count, "pieces", lambda n: {"id": f"agent:{n}", "at": [n, 0]})],
    },
}


class Trial:
    """A new organization, and the seconds that commands take in it."""

    numbers = itertools.count()

    def __init__(self, dev: Dev) -> None:
        self.org = f"o{next(self.numbers)}"
        self.command = [*dev.command, "--org", self.org]
        self.seconds: dict[str, float] = {}
        dev.run("org", "create", self.org, "--presets", "none")

    def run(self, step: str, *words: str, text: str = "") -> str:
        start = time.perf_counter()
        done = subprocess.run([*self.command, *words], input=text, capture_output=True, text=True, timeout=600)
        if done.returncode:
            raise SystemExit(f"grantlog {' '.join(words)}: {done.stderr[-500:]}")
        self.seconds[step] = time.perf_counter() - start
        return done.stdout

    def send(self, step: str, document: Document, *words: str) -> None:
        self.run(step, *(words or ["apply"]), "-", text=json.dumps(document).replace('"/o/', f'"/{self.org}/'))


def document(make: Callable[[int], Document]) -> Callable[[Trial, int], None]:
    def steps(trial: Trial, count: int) -> None:
        trial.send("plan", make(count), "plan")
        trial.send("apply", make(count))
        trial.run("apply again, as YAML", "apply", "-", text=trial.run("show", "show"))

    return steps


def delegated(trial: Trial, count: int) -> None:
    rights = {"principal": "agent:desk", "permissions": ["ledger:*", "doc:*"]}
    trial.send("", {"principals": [{"id": "agent:desk"}], "bindings": [rights]})
    trial.run("", "key", "new", "agent:desk")
    trial.send("apply", team(count) | grants(count, lambda n: f"agent:{n}"), "--as", "agent:desk", "apply")
    trial.send("remove", {"remove": {"principals": names(count)}}, "--as", "agent:desk", "apply")


def table(trial: Trial, count: int) -> None:
    rows = "principal,permission\n" + "".join(f"u{n},doc:read\n" for n in range(count))
    trial.run("apply", "apply", "-", text=trial.run("import csv", "import", "csv", "-", text=rows))
    queries = "".join(json.dumps({"subject": f"user:u{n}", "permission": "doc:read"}) + "\n" for n in range(count))
    trial.run("check --batch", "check", "--batch", "-", text=queries)
    trial.run("list subjects", "list", "subjects", "doc:read")
    trial.run("report access", "report", "access", "--format", "csv")
    trial.run("report changes", "report", "changes", "--format", "csv")
    trial.run("verify", "verify")


SHAPES = {name: document(make) for name, make in DOCUMENTS.items()} | {"non-administrator": delegated, "CSV": table}


def measure(dev: Dev, shape: str, count: int) -> dict[str, float]:
    trials = [Trial(dev), Trial(dev)]
    for trial in trials:
        SHAPES[shape](trial, count)
    return {step: min(trial.seconds[step] for trial in trials) for step in trials[0].seconds if step}


def main(binary: str, *shapes: str) -> None:
    print(f"| Shape | Step | {SIZE:,} | {10 * SIZE:,} | Ratio |\n|---|---|---:|---:|---:|")
    for shape in shapes or SHAPES:
        with running(binary) as dev:
            small, large = measure(dev, shape, SIZE), measure(dev, shape, 10 * SIZE)
        for step, seconds in small.items():
            figures = f"{seconds:.3f} s | {large[step]:.3f} s | {large[step] / seconds:.1f}×"
            print(f"| {shape} | {step} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
