import assert from "node:assert/strict";
import { test } from "node:test";
import { Org, barriers, confirm, fill, gains, leaving, losses, press, text } from "./harness.js";

const org = await Org.create("editing", "fleet,tools", {
  ous: ["/editing/eng"],
  principals: [{ id: "agent:coder" }, { id: "user:ada", ou: "/editing/eng" }, { id: "user:bo" }],
  resources: [{ id: "agent:triage", ou: "/editing/eng" }],
  groups: [{ id: "ops", members: ["user:ada"] }],
  bindings: [{ id: "ops-run", principal: "group:ops", role: "AgentOperator", scope: "/editing/eng" }],
});

test("a role is created, given tools, and deleted after a confirmation", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/roles");
  await press(page, "Create role");
  await fill(page, { id: "scribe", name: "Scribe", description: "Writes the docs" });
  await page.locator(".picker [value=read_file]").check();
  assert.equal(await page.locator(".picked li:visible").getAttribute("data-tool"), "read_file");
  await press(page, "Preview");
  await confirm(page);
  assert.match(await text(page, "tr:has-text('Scribe')"), /Writes the docs 1 /);

  await org.apply({ bindings: [{ id: "s", principal: "agent:coder", role: "scribe" }] });
  await page.goto("/roles/scribe");
  await page.locator(".picker [value=read_file]").uncheck();
  await page.locator(".picker [value=write_file]").check();
  await press(page, "Preview");
  assert.match(await gains(page), /agent:coder.*tool:write_file/);
  assert.match(await losses(page), /agent:coder.*tool:read_file/);
  assert.deepEqual(await barriers(page), []);
  assert.equal(await org.allowed("agent:coder", "tool:write_file"), false, "a preview changes nothing");
  await confirm(page);
  assert.equal(await org.allowed("agent:coder", "tool:write_file"), true);

  await press(page, "Delete", page.locator("tr:has-text('Scribe')"));
  assert.match(await text(page, "[role=alert]"), /IN_USE/);
  await org.apply({ remove: { bindings: ["s"] } });
  await page.reload();
  await confirm(page);
  assert.doesNotMatch(await text(page, "table"), /Scribe/);
});

test("a refusal appears beside the form, with what was typed kept", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/directory/bindings/new");
  await fill(page, { principal: "user:bo", role: "AgentViewr", valid_until: "in 4h", reason: "On call" });
  await press(page, "Preview");
  assert.match(await text(page, "[role=alert]"), /ROLE_NOT_FOUND/);
  assert.equal(await page.locator("[aria-invalid]").inputValue(), "AgentViewr");
  assert.equal(await page.locator("[name=valid_until]").inputValue(), "in 4h");
  assert.deepEqual(await barriers(page), []);

  await fill(page, { role: "AgentViewer" });
  await press(page, "Preview");
  await fill(page, { why: "Ticket 12" });
  await confirm(page);
  assert.equal(await org.allowed("user:bo", "agent:read"), true);
  assert.equal(await org.allowed("user:bo", "agent:read", "--at", "in 5h"), false);
  const entry = JSON.parse((await org.run(["--json", "log"])).trim().split("\n").at(-1));
  assert.deepEqual([entry.author, entry.reason], ["operator:root", "Ticket 12"]);
});

test("an edit whose effect has changed since its preview is previewed again", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/directory/bindings/new?principal=group:ops&role=researcher");
  await press(page, "Preview");
  assert.match(await gains(page), /1 principal user:ada/);
  const head = await org.apply({ groups: [{ id: "ops", add_members: ["user:bo"] }] });
  await leaving(page, () => page.locator("#confirm").click());
  assert.match(await gains(page), /2 principals/);
  assert.equal(await org.head(), head);
});

test("an edit leaves alone the fields that someone else has changed meanwhile", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/directory/principals/user:ada/edit");
  await org.apply({ principals: [{ id: "user:ada", disabled: true }] });
  await fill(page, { attributes: "level: 3" });
  await press(page, "Preview");
  await confirm(page);
  const [ada] = (await org.json(["show", "principals", "user:ada"])).principals;
  assert.deepEqual([ada.disabled, ada.attributes], [true, { level: 3 }]);
});

test("each kind of thing in the directory is created, edited and removed", async (t) => {
  const page = await org.signIn(t);
  const things = [
    ["groups", "qa", { id: "qa", members: "agent:coder" }, { description: "Edited" }],
    ["resources", "skill:draw", { id: "skill:draw", ou: "/editing/eng" }, { description: "Edited" }],
    ["rules", "vpn", { rule_id: "vpn", permissions: "skill:*", conditions: "env.vpn: {equals: true}" }, { description: "Edited" }],
    ["policies", "oncall", { id: "oncall", eligible: "group:ops", role: "reviewer", max: "1h" }, { description: "Edited" }],
  ];
  for (const [section, id, fields, edits] of things) {
    await page.goto(`/directory/${section}/new`);
    await fill(page, fields);
    await press(page, "Preview");
    await confirm(page);
    await page.goto(`/directory/${section}/${id}/edit`);
    await fill(page, edits);
    await press(page, "Preview");
    await confirm(page);
    assert.match(await text(page, ".facts"), /Edited/);
    await press(page, "Remove");
    await confirm(page);
    assert.equal((await page.goto(`/directory/${section}/${id}`)).status(), 404);
  }

  await page.goto("/directory");
  await leaving(page, () => page.locator(".tree a:has-text('eng')").click());
  await press(page, "Move or rename");
  await fill(page, { ou: "/editing/product" });
  await press(page, "Preview");
  await confirm(page);
  assert.equal(await text(page, ".tree [aria-current] bdi"), "product");

  await page.goto("/directory/groups/ops");
  await press(page, "Add a member");
  await fill(page, { add_members: "agent:coder" });
  await press(page, "Preview");
  assert.match(await gains(page), /agent:coder agent:invoke.*agent:triage/);
  await confirm(page);
  await press(page, "Take out", page.locator("tr:has-text('agent:coder')"));
  assert.match(await losses(page), /agent:coder agent:invoke/);
  await confirm(page);
});

test("a long list pages and searches", async (t) => {
  const names = Array.from({ length: 120 }, (_, n) => `skill:s${String(n).padStart(3, "0")}`);
  await org.apply({ resources: names.toReversed().map((id) => ({ id })) });
  const page = await org.signIn(t);
  await page.goto("/directory/resources?q=skill:s");
  const seen = [];
  for (const rows of [50, 50, 20]) {
    const shown = await page.locator("tbody td:first-child .chip").allInnerTexts();
    assert.equal(shown.length, rows);
    seen.push(...shown);
    if (rows === 50) await press(page, "Next");
  }
  assert.deepEqual(seen, names);
  await fill(page, { q: "S117" });
  await press(page, "Search");
  assert.equal(await text(page, "tbody td:first-child .chip"), "skill:s117");
});
