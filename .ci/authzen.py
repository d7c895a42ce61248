"""Plays the AuthZEN interop and certification cases against a real `grantlog dev`, over HTTP.

Usage: authzen.py GRANTLOG CASES_FOLDER
"""

import http.client
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dev import Dev, running

Json = dict[str, Any]
POLICIES = Path(__file__).resolve().parent.parent / "docs/examples/authzen"
COUNTS = {"todo": 43, "gateway": 25, "search": 198, "certification": 127}
MOST_PAGES = 100


class Ledger:
    """A running `dev`, with one organization a scenario."""

    def __init__(self, dev: Dev) -> None:
        self.dev = dev
        self.address = urlsplit(dev.http_url()).netloc

    def run(self, org: str, *words: str, text: str = "") -> list[Any]:
        return self.dev.run("--org", org, *words, text=text)

    def found(self, org: str, fixture: Json) -> str:
        """Loads the scenario's policy and data, and returns the token of a service that may only ask."""
        self.run(org, "org", "create", org, "--presets", "none")
        self.run(org, "apply", str(POLICIES / f"{org}.yaml"))
        self.run(org, "apply", "-", text=json.dumps(fixture))
        asker = {"principals": [{"id": "service:pep", "grants": [{"permissions": ["ledger:check"]}]}]}
        self.run(org, "apply", "-", text=json.dumps(asker))
        return self.dev.token("--org", org, "service:pep")

    def send(self, case: Json, token: str, body: Json | None) -> tuple[int, str | None, Json]:
        headers = {"Content-Type": case.get("content_type", "application/json")}
        if case.get("auth") != "none":
            headers["Authorization"] = f"Bearer {'invalid' if 'auth' in case else token}"
        if "request_id" in case:
            headers["X-Request-ID"] = case["request_id"]
        connection = http.client.HTTPConnection(self.address, timeout=120)
        text = case["raw_body"] if body is None else json.dumps(body)
        connection.request(case.get("method", "POST"), case["path"], text.encode(), headers)
        reply = connection.getresponse()
        return reply.status, reply.getheader("X-Request-ID"), json.loads(reply.read())


def ordered(results: list[Json]) -> list[str]:
    return sorted(json.dumps(result, sort_keys=True) for result in results)


def fault(ledger: Ledger, token: str, case: Json) -> str | None:
    body, expect = case.get("body"), case["expect"]
    status, request_id, reply = ledger.send(case, token, body)
    results, page = list(reply.get("results", [])), reply
    for _ in range(MOST_PAGES):
        if not (body and case.get("follow_pages") and page.get("page", {}).get("next_token")):
            break
        page = ledger.send(case, token, {**body, "page": {**body["page"], "token": page["page"]["next_token"]}})[2]
        results += page["results"]
    passed = [
        status in expect["status"],
        "request_id" not in case or request_id == case["request_id"],
        "decision" not in expect or reply.get("decision") is expect["decision"],
        "evaluations" not in expect or [it["decision"] for it in reply.get("evaluations", [])] == expect["evaluations"],
        "results" not in expect or ("results" in reply and ordered(results) == ordered(expect["results"])),
        all(wanted in results for wanted in expect.get("results_include", [])),
    ]
    return None if all(passed) else f"{json.dumps(case)}\n  answered {status} {json.dumps(reply)}"


def interop(file: Path, single: str) -> Iterator[Json]:
    """An interop file's cases, in the form of the certification's."""
    for kind, cases in json.loads(file.read_text()).items():
        for case in cases:
            path, body, wanted = single, case["request"], case["expected"]
            expect: Json
            if kind == "evaluations":
                path, expect = kind, {"evaluations": [it["decision"] for it in wanted]}
            elif isinstance(wanted, bool):
                expect = {"decision": wanted}
            else:
                body, expect = {**body, "page": {"limit": 3}}, wanted
            yield {
                "path": f"/access/v1/{path}",
                "body": body,
                "follow_pages": True,
                "expect": {"status": [200], **expect},
            }


def scenarios(folder: Path) -> Iterator[tuple[str, Json, list[Json]]]:
    def read(name: str) -> Any:
        return json.loads((folder / name).read_text())

    for name, kind in ("todo", "user"), ("gateway", "identity"):
        users = {f"{kind}:{user['subject_id']}": user for user in read("todo/users.json")}
        fixture: Json = {
            "principals": [{"id": who, "attributes": {"email": user["email"]}} for who, user in users.items()],
            "bindings": [{"principal": who, "role": role} for who, user in users.items() for role in user["roles"]],
        }
        yield name, fixture, list(interop(folder / name / "decisions.json", "evaluation"))

    fixture = {
        "principals": [{"id": f"user:{it.pop('id')}", "attributes": it} for it in read("search/users.json")],
        "resources": [
            {"id": f"record:{it.pop('id')}", "owner": f"user:{it.pop('owner')}", "attributes": it}
            for it in read("search/records.json")
        ],
    }
    kinds = "subject", "resource", "action"
    yield (
        "search",
        fixture,
        [it for kind in kinds for it in interop(folder / f"search/{kind}-results.json", f"search/{kind}")],
    )

    suite = read("certification/cases.json")
    fixture = {
        ours: [
            {"id": f"{it['type']}:{it['id']}", "attributes": it.get("properties", {})}
            for it in suite["fixture"][theirs]
        ]
        for ours, theirs in (("principals", "subjects"), ("resources", "resources"))
    }
    fixture["groups"] = [{"id": "writers", "members": [fixture["principals"][0]["id"]]}]
    yield "certification", fixture, suite["cases"]


def play(ledger: Ledger, folder: Path) -> bool:
    passed = {}
    for name, fixture, cases in scenarios(folder):
        token = ledger.found(name, fixture)
        faults = [{fault(ledger, token, case) for _ in range(case.get("repeat", 1))} - {None} for case in cases]
        for found in filter(None, faults):
            print(*found, sep="\n")
        passed[name] = faults.count(set())
        print(f"AuthZEN {name}: {passed[name]} of {len(cases)}")
    return passed == COUNTS


def main(binary: str, cases: str) -> int:
    with running(binary) as dev:
        return 0 if play(Ledger(dev), Path(cases)) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
