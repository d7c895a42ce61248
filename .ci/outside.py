"""Puts public data through grantlog, and compares what comes back: outside.py BINARY FOLDER [--all]

The two largest role-mining sets take minutes on a debug build, and are run only with --all.

The role-mining sets are HP Labs' (Ene, Horne, Milosavljevic, Rao, Schreiber and Tarjan, SACMAT 2008). The Google Cloud
roles were collected by Ian Mckay. The models, policies and outcomes are the Casbin authors'.
"""

import gzip
import json
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from dev import Dev, running

CASBIN_ACCEPTED = {
    "basic",
    "basic_with_root",
    "rbac",
    "hierarchy",
    "resource_roles",
    "domains",
    "hierarchy_with_domains",
    "deny",
}
Result = tuple[str, bool]


def founded(dev: Dev, name: str) -> Dev:
    org = name.replace("_", "-")
    dev.run("org", "create", org, "--presets", "none")
    return Dev([*dev.command, "--org", org])


def listed(org: Dev, *words: str) -> set[str]:
    return {item for item in org.run("list", *words)[0]["items"] if not item.startswith("operator:")}


def answers(org: Dev, queries: list[dict[str, str]]) -> list[bool]:
    lines = "".join(json.dumps(query) + "\n" for query in queries)
    return [answer["allowed"] for answer in org.run("check", "--batch", "-", text=lines)]


def role_mining(dev: Dev, path: Path) -> Result:
    name = path.name.removesuffix(".txt.gz")
    with gzip.open(path, "rt") as lines:
        pairs = [(f"user:{user}", f"app:{permission}") for user, permission in map(str.split, lines)]
    held, holders = defaultdict(set), defaultdict(set)
    for user, permission in pairs:
        held[user].add(permission)
        holders[permission].add(user)
    table = "principal,permission\n" + "".join(f"{user},{permission}\n" for user, permission in pairs)
    document = dev.run("import", "csv", "-", text=table)[0]
    lists = [("permissions", *item) for item in held.items()] + [("subjects", *item) for item in holders.items()]
    # A command for each of many thousand lists would take minutes, so `test` asks them all, in memory.
    steps = [{"apply": document}, *({kind: of, "are": sorted(wanted)} for kind, of, wanted in lists)]
    report = dev.run("test", "-", text=json.dumps({"org": "mined", "presets": [], "steps": steps}))[0]
    wrong = len(steps) - report["passed"]
    if len(pairs) < 10_000:
        org = founded(dev, name)
        org.run("apply", "-", text=json.dumps(document))
        wrong += sum(listed(org, kind, of) != wanted for kind, of, wanted in random.Random(1).sample(lists, 10))
    return f"{name}: {len(pairs):,} pairs, {len(lists):,} lists, {wrong} wrong", not wrong


def cloud_roles(dev: Dev, path: Path) -> Result:
    written = json.loads(gzip.decompress(path.read_bytes()))
    roles = {role: {f"gcp:{permission}" for permission in permissions} for role, permissions in written.items()}
    chance, names = random.Random(1), list(roles)
    bound = {f"user:{number}": [role, *chance.sample(names, 2)] for number, role in enumerate(roles)}
    org = founded(dev, "cloud")
    document = {
        "roles": [{"id": role, "permissions": sorted(permissions)} for role, permissions in roles.items()],
        "principals": [{"id": user} for user in bound],
        "bindings": [{"principal": user, "role": role} for user in bound for role in bound[user]],
    }
    org.run("apply", "-", text=json.dumps(document))
    held = {user: set().union(*(roles[role] for role in bound[user])) for user in bound}
    # The first question about a permission reads every role that lists it, which is slow in a debug build. So each
    # role is asked about its commonest permission, and about a few from one pool.
    listings = Counter(permission for permissions in roles.values() for permission in sorted(permissions))
    pool = chance.sample(sorted(listings), 200)
    asked = [(user, permission) for user in bound for permission in chance.sample(pool, 2)]
    asked += [
        (user, max(sorted(roles[role]), key=listings.__getitem__)) for user, (role, *_) in bound.items() if roles[role]
    ]
    got = answers(org, [{"subject": user, "permission": permission} for user, permission in asked])
    wrong = sum(allowed != (permission in held[user]) for (user, permission), allowed in zip(asked, got, strict=True))
    users = chance.sample([user for user in bound if len(held[user]) < 50], 10)
    wrong += sum(listed(org, "permissions", user) != held[user] for user in users)
    return f"cloud: {len(roles):,} roles, {len(asked):,} checks, {len(users)} lists, {wrong} wrong", not wrong


def casbin_query(case: dict[str, str]) -> dict[str, str]:
    resource = "/".join(case[part] for part in ("domain", "object") if part in case)
    return {
        "subject": f"user:{case['subject']}",
        "permission": f"object:{case['action']}",
        "resource": f"object:{resource}",
    }


def casbin(dev: Dev, folder: Path) -> Iterator[Result]:
    for example in json.loads((folder / "expected.json").read_text()):
        name, cases = example["name"], example["cases"]
        command = [*dev.command, "import", "casbin", folder / example["model"], folder / example["policy"]]
        imported = subprocess.run(command, capture_output=True, text=True)
        if imported.returncode:
            refused = imported.returncode == 2 and name not in CASBIN_ACCEPTED
            yield f"casbin {name}: {imported.stderr.strip()}", refused
            continue
        org = founded(dev, f"casbin-{name}")
        org.run("apply", "-", text=imported.stdout)
        got = answers(org, [casbin_query(case) for case in cases])
        wrong = sum(allowed != case["allowed"] for case, allowed in zip(cases, got, strict=True))
        yield f"casbin {name}: {len(cases)} cases, {wrong} wrong", not wrong


def results(dev: Dev, folder: Path, everything: bool) -> Iterator[Result]:
    yield from casbin(dev, folder / "casbin")
    yield cloud_roles(dev, folder / "gcp-iam/roles.json.gz")
    sets = sorted(folder.glob("role-mining/*.txt.gz"), key=lambda path: path.stat().st_size)
    yield f"{len(sets)} role-mining sets", len(sets) == 9
    yield from (role_mining(dev, path) for path in (sets if everything else sets[:-2]))


def main(binary: str, folder: str, *flags: str) -> int:
    verdicts, started = [], time.monotonic()
    with running(binary) as dev:
        for line, passed in results(dev, Path(folder), "--all" in flags):
            print(f"{time.monotonic() - started:4.0f} s  {'ok' if passed else 'FAILED'}  {line}", flush=True)
            verdicts.append(passed)
    print(f"{sum(verdicts)} passed, {len(verdicts) - sum(verdicts)} failed")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
