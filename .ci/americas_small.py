"""Applies a real organization through NATS and checks its answers: americas_small.py BINARY PAIRS.txt.gz

The data is HP Labs' role-mining set (Ene, Horne, Milosavljevic, Rao, Schreiber and Tarjan, SACMAT 2008). Each pair of
a user and a permission becomes a binding of its own, and all of them travel as one entry.
"""

import gzip
import json
import random
import sys
import time

from dev import Dev, running

Pair = tuple[str, str]
PAIRS = 105_205


def read(path: str) -> list[Pair]:
    with gzip.open(path, "rt") as lines:
        return [(f"user:{user}", f"app:{permission}") for user, permission in map(str.split, lines)]


def bindings(pairs: list[Pair]) -> list[dict[str, object]]:
    return [{"principal": user, "permissions": [permission]} for user, permission in pairs]


def apply(dev: Dev, document: dict[str, object]) -> int:
    return int(dev.run("apply", "-", text=json.dumps(document))[0]["seq"])


def holds(dev: Dev, what: str, pairs: list[Pair], allowed: bool, seq: int | None = None) -> bool:
    started = time.monotonic()
    moment = {} if seq is None else {"seq": seq}
    queries = "".join(json.dumps({"subject": user, "permission": it, **moment}) + "\n" for user, it in pairs)
    answers = dev.run("check", "--batch", "-", text=queries)
    wrong = sum(answer["allowed"] is not allowed for _, answer in zip(pairs, answers, strict=True))
    print(f"{what}: {len(pairs):,} asked, {wrong:,} wrong, {time.monotonic() - started:.1f} s")
    return not wrong


def main(binary: str, path: str) -> int:
    granted = read(path)
    if len(granted) != PAIRS:
        raise SystemExit(f"{path} has {len(granted):,} pairs, not {PAIRS:,}")
    users, permissions = (sorted(set(column)) for column in zip(*granted, strict=True))
    chance = random.Random(1)
    others = sorted({(chance.choice(users), chance.choice(permissions)) for _ in range(20_000)} - set(granted))
    revoked = chance.sample(granted, 1_000)
    kept = chance.sample(sorted(set(granted) - set(revoked)), 10_000)

    with running(binary) as dev:
        dev.run("org", "create", "americas", "--presets", "none")
        started = time.monotonic()
        before = apply(dev, {"principals": [{"id": user} for user in users], "bindings": bindings(granted)})
        print(f"applied {len(granted):,} grants as entry {before}, {time.monotonic() - started:.1f} s")
        results = [holds(dev, "listed pairs allowed", granted, True), holds(dev, "other pairs denied", others, False)]
        apply(dev, {"remove": {"bindings": bindings(revoked)}})
        results += [
            holds(dev, "revoked pairs denied", revoked, False),
            holds(dev, "kept pairs allowed", kept, True),
            holds(dev, "revoked pairs allowed at the old seq", revoked, True, before),
            holds(dev, "other pairs denied at the old seq", others, False, before),
        ]
    print(f"{sum(results)} passed, {len(results) - sum(results)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
