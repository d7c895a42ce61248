"""Writes the inputs that each fuzz target starts from, under corpus/."""

import base64
import json
from pathlib import Path

HERE = Path(__file__).parent
REPO = HERE.parent.parent

CONDITIONS = [
    "{any: [own, {not: visible}, {all: [member, public]}]}",
    "{user.grade: {between: [1, resource.max], not_in: [2]}, tags: {contains: a}}\n---\n{max: 3.5, tags: [a]}",
    '{time_of_day: {between: ["22:00", env.end]}, day_of_week: {in: [monday]}}\n---\n{end: "06:00"}',
    '{ip: {cidr: [192.0.2.0/24, "::/64"]}, action.ip: {cidr: env.net}}\n---\n{ip: "::ffff:192.0.2.7", net: 0.0.0.0/0}',
    "{resource.ends: {gt: env.now}, level: {lte: high}}\n---\n{ends: 2032-01-01T00:00:00Z, level: low}",
    "{subject.roles: {contains: lead}, resource.id: {starts_with: {value: doc}, exists: true}}",
]
DOCUMENTS = [
    "move: [{ou: /acme/a/b, to: /acme/c}]\nremove: {bindings: [b], runs: [n], resources: ['doc:1'], groups: [team]}",
    "boards: [{id: main, pieces: [{id: 'tool:sh', range: 9, zones: {E: [read]}, links: [{at: [5, 0]}]}]}]",
    "bindings:\n- &a {principal: 'role:lead', role: reader, effect: deny, when: own}\n- {<<: *a, scope: 'doc:1'}",
    "timezone: Asia/Kolkata\nlevels: {t: [a, b]}\naliases: {A: 'doc:read'}\nseparations: [{id: s, roles: [lead]}]",
    'Title\nprincipal;role;valid until;when\n"user:a";r;16 Jan 2031 9:30 PM +02;own\n',
    "r = sub, obj, act\np = sub, obj, act\ng = _, _\ne = some(where (p.eft == allow))\n"
    "m = g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act\n---\np, a, o, read\ng, b, a",
    "kind: ClusterRole\napiVersion: rbac.authorization.k8s.io/v1\nmetadata: {name: r}\n"
    "rules: [{apiGroups: [''], resources: [pods/log], resourceNames: [a], verbs: [get]}]",
]
ROUTES = ["/public/a%20b", "/public/../users/admin", "/users/%41da/?level=info&x=1;y", "//doc/./a:b/x"]


def seeds() -> dict[str, list[bytes]]:
    golden = json.loads((REPO / "schemas/golden-entries.json").read_text())
    entries = golden["entries"]
    header = {"kind": "grantlog export", "format": 1, "org": "acme", "entries": len(entries)}
    lines = [header | {"checkpoint": golden["checkpoint"]}]
    lines += [{key: entry[key] for key in ("seq", "hash", "entry")} for entry in entries]
    files = [*REPO.glob("tests/scenarios/cases/files/*"), *REPO.glob("crates/document/presets/*")]
    return {
        "condition": [text.encode() for text in CONDITIONS],
        "document": [text.encode() for text in DOCUMENTS] + [path.read_bytes() for path in files],
        "entry": [base64.b64decode(entry[key]) for entry in entries for key in ("entry", "change_bytes")],
        "export": ["".join(json.dumps(line) + "\n" for line in lines).encode(), golden["checkpoint"].encode()],
        "route": [text.encode() for text in ROUTES],
    }


if __name__ == "__main__":
    for target, inputs in seeds().items():
        folder = HERE / "corpus" / target
        folder.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(inputs):
            (folder / f"seed-{number}").write_bytes(content)
