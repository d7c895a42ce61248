import assert from "node:assert/strict";
import { test } from "node:test";
import { Org, barriers, text } from "./harness.js";

// It would leave an attribute, a textarea or a title, and it has no slash, so that it can be an OU's name too.
const markup = `"'><img src=x class=planted onerror=alert(1)>&amp;`;
const name = (what) => `${what}${markup}`;
const note = `</textarea></title>${markup}`;
const [person, agent, tool, ou, role, permission] = [name("user:p"), name("agent:a"), name("tool:t"), name("/markup/o"), name("r"), name("doc:")];

const org = await Org.create("markup", "tools", {
  ous: [ou],
  principals: [{ id: person, ou, attributes: { [markup]: note }, personal: { name: note } }, { id: agent, ou, name: note }],
  resources: [{ id: name("doc:d"), ou, description: note, owner: person }],
  groups: [{ id: name("g"), ou, name: note, description: note, members: [person] }],
  categories: [{ id: name("c"), name: note, description: note }],
  tools: [{ id: name("t"), name: note, description: note, category: name("c"), mutates: true, parameters: { properties: { [markup]: { description: note } } } }],
  roles: [{ id: role, name: note, description: note, permissions: [permission], toolIds: [name("t")] }],
  bindings: [{ id: name("b"), principal: name("group:g"), role, scope: ou, reason: note }],
  rules: [{ rule_id: name("u"), description: note, effect: "deny", permissions: [name("x:")], conditions: { "env.x": { equals: note } } }],
  workflows: [{ id: name("w"), name: note, stages: [{ id: name("s"), roleId: role }] }],
  runs: [{ id: name("n"), workflow: name("w"), stage: name("s"), agent }],
  kinds: [{ id: name("k"), read: [name("op")] }],
  boards: [{ id: name("b"), name: note, pieces: [{ id: tool, at: [0, 0], kind: name("k") }, { id: agent, at: [1, 0] }] }],
  elevations: [{ id: name("e"), description: note, eligible: "everyone", role, max: "1h", approvals: 0, break_glass: true }],
});
await org.run(["request", name("e"), "--for", "1h", "--reason", note]);
await org.run(["review", "open", name("v"), "--due", "2099-01-01"]);
await org.allowed(person, permission);

const at = (path, ...ids) => path + ids.map(encodeURIComponent).join("/");
const asking = (path, query) => `${path}?${new URLSearchParams(query)}`;
const things = { groups: name("g"), principals: person, resources: name("doc:d"), bindings: name("b"), rules: name("u"), policies: name("e") };
const pages = [
  "/",
  asking("/explorer", { subject: person, permission, resource: name("doc:d") }),
  asking("/explorer/subjects", { permission, resource: ou }),
  asking("/explorer/resources", { subject: person }),
  "/directory",
  "/directory/matrix",
  ...Object.entries(things).flatMap(([section, id]) => [`/directory/${section}`, at(`/directory/${section}/`, id)]),
  at("/directory/principals/", person, "edit"),
  at("/directory/groups/", name("g"), "remove"),
  "/roles",
  at("/roles/", role),
  "/tools",
  "/workflows",
  "/boards",
  asking(at("/boards/", name("b")), { piece: tool }),
  "/requests",
  at("/requests/new/", name("e")),
  "/reviews",
  at("/reviews/", name("v")),
  "/audit",
  "/audit/entries/2",
  "/audit/decisions",
  "/audit/alerts",
  "/audit/diff?from=1",
];

test("every page shows markup in names as text, passes axe in light and dark, and fits a phone", async (t) => {
  const page = await org.signIn(t);
  const found = [];
  for (const [index, path] of [...pages, "/audit/reports"].entries()) {
    await page.setViewportSize({ width: 1400, height: 950 });
    await page.emulateMedia({ colorScheme: index % 2 ? "dark" : "light" });
    assert.equal((await page.goto(path)).status(), 200, path);
    assert.equal(await page.locator(".planted").count(), 0, path);
    assert.ok(!pages.includes(path) || (await text(page)).includes(markup), `${path} shows no name`);
    found.push(...(await barriers(page)));
    await page.emulateMedia({ colorScheme: index % 2 ? "light" : "dark" });
    await page.setViewportSize({ width: 375, height: 700 });
    found.push(...(await barriers(page, ["color-contrast"])));
    const width = await page.evaluate(() => document.documentElement.scrollWidth);
    if (width > 375) found.push(`${path} is ${width} pixels wide on a phone`);
  }
  assert.deepEqual(found, []);
});

test("a name that a path cannot hold still has a page", async (t) => {
  const ids = ["new", "..", "a/b", "~x", "what?#"];
  await org.apply({ roles: ids.map((id) => ({ id, description: "Awkward" })) });
  const page = await org.signIn(t);
  await page.goto("/roles?q=awkward");
  const links = await page.locator("tbody td:first-child a").evaluateAll((all) => all.map((it) => [it.innerText, it.href]));
  assert.equal(links.length, ids.length);
  for (const [id, href] of links) {
    await page.goto(href);
    assert.equal(await text(page, "h1"), id);
  }
});
