import assert from "node:assert/strict";
import { test } from "node:test";
import { Org, fill, press, text, visitor } from "./harness.js";

const org = await Org.create("guards", "fleet", {
  ous: ["/guards/eng", "/guards/hr"],
  principals: [
    { id: "user:lead", ou: "/guards/eng" },
    { id: "user:dev", ou: "/guards/eng" },
    { id: "user:secret", ou: "/guards/hr" },
    { id: "user:leaver" },
  ],
  bindings: [
    { id: "lead", principal: "user:lead", permissions: ["ledger:read", "ledger:bind"], scope: "/guards/eng" },
    { id: "leaver", principal: "user:leaver", permissions: ["ledger:read"] },
  ],
});
const status = async (page, path) => (await page.request.get(path, { maxRedirects: 0 })).status();

test("without a session, or with a bad token, there is only the sign-in page", async (t) => {
  const page = await visitor(t);
  for (const path of ["/", "/roles", "/boards/main", "/suggest/principals", "/audit/reports/download?kind=access"]) {
    assert.equal(await status(page, path), 303, path);
  }
  const reply = await page.goto("/login?token=nonsense");
  assert.equal(reply.status(), 401);
  assert.match(reply.headers()["content-security-policy"], /^default-src 'none'; script-src 'self';/);
  assert.deepEqual(await page.context().cookies(), []);
});

test("a person sees and may do only what the ledger allows them", async (t) => {
  const lead = await org.signIn(t, "user:lead");
  await lead.goto("/directory/principals");
  assert.equal(await text(lead, "tbody td:first-child .chip"), "user:dev user:lead");
  assert.deepEqual(await (await lead.request.get("/suggest/principals")).json(), ["user:dev", "user:lead"]);
  for (const path of ["/directory/principals/user:secret", "/directory/principals/user:secret/edit", "/directory/bindings/leaver"]) {
    assert.equal(await status(lead, path), 404, path);
  }
  const audit = ["", "/entries/2", "/decisions", "/diff?from=1", "/alerts", "/reports", "/reports/download?kind=access&format=csv"];
  for (const path of [...audit.map((rest) => `/audit${rest}`), "/explorer?subject=user:secret&permission=agent:read"]) {
    assert.equal(await status(lead, path), 403, path);
  }
  await lead.goto("/directory/bindings/new");
  await fill(lead, { principal: "user:dev", role: "OUAdmin", scope: "/guards/eng" });
  await press(lead, "Preview");
  assert.match(await text(lead, "[role=alert]"), /ASSIGNMENT_FAILED/);

  const dev = await org.signIn(t, "user:dev");
  assert.equal(await text(dev, ".rail nav a"), "Overview Explorer Requests");
  assert.doesNotMatch(await text(dev), /user:(lead|secret|leaver)/);
  for (const path of ["/directory", "/directory/matrix", "/roles", "/roles/OUAdmin", "/tools", "/workflows", "/boards", "/reviews"]) {
    assert.equal(await status(dev, path), 403, path);
  }
});

test("a right that was taken away is not had again by going back in time, and disabling ends a session", async (t) => {
  const page = await org.signIn(t, "user:leaver");
  const then = `/directory/principals?seq=${await org.head()}`;
  assert.equal(await status(page, then), 200);
  await org.apply({ remove: { bindings: ["leaver"] } });
  assert.equal(await status(page, then), 403);
  await org.apply({ principals: [{ id: "user:leaver", disabled: true }] });
  assert.equal(await status(page, "/me"), 303);
});

test("a post changes nothing without its session's token, from another site, in the past or unpreviewed", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/directory/groups/new");
  await fill(page, { id: "posted" });
  await press(page, "Preview");
  const form = { id: "posted", csrf: await page.locator("#edit [name=csrf]").inputValue(), confirm: await page.locator("#confirm").getAttribute("value") };
  const post = async (changes, query = "", headers = {}) =>
    (await page.request.post(`/directory/groups/new${query}`, { form: { ...form, ...changes }, headers, maxRedirects: 0 })).status();
  const head = await org.head();
  assert.equal(await post({ csrf: "0".repeat(64) }), 403);
  assert.equal(await post({}, "", { "sec-fetch-site": "cross-site" }), 403);
  assert.equal(await post({}, "?seq=1"), 400);
  assert.equal(await post({ id: "another" }), 200);
  assert.equal(await org.head(), head);
  assert.equal(await post({}), 303);
  assert.equal(await org.head(), head + 1);
});

test("a bad parameter gets a page that names it", async (t) => {
  const page = await org.signIn(t);
  for (const [path, message] of [["/roles?seq=x", /`seq` takes a whole number/], ["/roles?seq=9999", /9999/], ["/roles?when=soon", /`soon` is not a time/]]) {
    assert.ok([400, 404].includes((await page.goto(path)).status()), path);
    assert.match(await text(page, "[role=alert]"), message);
  }
});
