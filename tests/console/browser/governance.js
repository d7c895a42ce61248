import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { Org, confirm, fill, gains, losses, press, text } from "./harness.js";

const org = await Org.create("duty", "fleet", {
  principals: [{ id: "user:ada", personal: { email: "ada@example.org" } }, { id: "user:bo" }, { id: "user:cy" }],
  resources: [{ id: "agent:triage" }],
  roles: [{ id: "Approver", permissions: ["ledger:approve", "ledger:review", "ledger:unbind"] }],
  bindings: [
    { id: "approves", principal: "user:bo", role: "Approver" },
    { id: "stale", principal: "user:cy", role: "AgentViewer" },
  ],
  elevations: [
    { id: "oncall", eligible: "user:ada", role: "AgentOperator", max: "4h", approvals: 1 },
    { id: "glass", eligible: "user:ada", role: "AgentBuilder", max: "1h", approvals: 0, break_glass: true },
  ],
});

async function download(page, control) {
  const [file] = await Promise.all([page.waitForEvent("download"), control.click()]);
  return [file.suggestedFilename(), await readFile(await file.path(), "utf8")];
}

test("one person requests and another approves", async (t) => {
  const [ada, bo] = [await org.signIn(t, "user:ada"), await org.signIn(t, "user:bo")];
  await ada.goto("/requests");
  await press(ada, "Request");
  await fill(ada, { duration: "2h", reason: "Incident 7" });
  await press(ada, "Preview");
  await confirm(ada);
  assert.equal(await org.allowed("user:ada", "agent:invoke"), false);

  const own = (await ada.getByRole("link", { name: "Withdraw" }).getAttribute("href")).replace("/end", "/approve");
  assert.equal((await ada.goto(own)).status(), 403, "nobody approves their own request");

  await bo.goto("/");
  await press(bo, "Approve");
  assert.match(await gains(bo), /user:ada.*agent:invoke/);
  await confirm(bo);
  assert.equal(await org.allowed("user:ada", "agent:invoke"), true);
  await ada.goto("/");
  assert.match(await text(ada, "[aria-label='Live elevations']"), /AgentOperator.*(2h 0m|1h 5\dm) left/);

  await ada.goto("/requests");
  await press(ada, "Break glass");
  await fill(ada, { reason: "Nobody answers" });
  await press(ada, "Preview");
  assert.match(await gains(ada), /user:ada.*agent:update/);
  await confirm(ada);
  await bo.goto("/requests");
  await press(bo, "Sign off");
  await confirm(bo);
  assert.doesNotMatch(await text(bo), /Not signed off/);
});

test("a review is opened, worked through and closed", async (t) => {
  const root = await org.signIn(t);
  await root.goto("/reviews/new");
  await fill(root, { review: "q1", due: "in 14d" });
  await press(root, "Preview");
  await confirm(root);

  const bo = await org.signIn(t, "user:bo");
  await bo.goto("/reviews/q1");
  await bo.locator("tr:has-text('AgentViewer') [type=checkbox]").check();
  await press(bo, "Revoke selected");
  assert.match(await losses(bo), /user:cy.*agent:read/);
  await confirm(bo);
  assert.equal(await org.allowed("user:cy", "agent:read"), false);

  for (const page of [bo, root]) {
    await page.goto("/reviews/q1");
    for (const box of await page.locator("[name=item]").all()) await box.check();
    await press(page, "Keep selected");
    await confirm(page);
  }
  await press(root, "Close the review");
  await confirm(root);
  assert.match(await text(root, ".heading"), /Closed/);
});

test("the log, the decisions and a difference are filtered, and reports are downloaded", async (t) => {
  const page = await org.signIn(t);
  const seq = await org.apply({ bindings: [{ principal: "user:cy", permissions: ["agent:delete"] }] }, "--reason", "Tidying");
  await page.goto("/audit?subject=user:cy");
  assert.match(await text(page, "tbody tr:first-child"), /Granted agent:delete for user:cy.*Tidying/);
  await page.goto("/audit?subject=user:bo");
  assert.doesNotMatch(await text(page, "table"), /Tidying/);

  await page.goto(`/audit/diff?from=${seq - 1}&to=${seq}`);
  assert.match(await text(page, "table"), /Gained user:cy agent:delete agent:triage/);

  assert.equal(await org.allowed("user:cy", "skill:forge"), false);
  const deadline = Date.now() + 120_000;
  do await page.goto("/audit/decisions?subject=user:cy&denied=on");
  while (!(await text(page)).includes("skill:forge") && Date.now() < deadline);
  assert.match(await text(page, "table"), /Denied.*user:cy skill:forge/);
  assert.doesNotMatch(await text(page, "table"), /Allowed/);

  await page.goto("/audit/reports");
  const row = page.locator("tr", { has: page.getByText("Access", { exact: true }) });
  const [name, csv] = await download(page, row.getByRole("link", { name: "CSV" }));
  assert.match(name, /^duty-access-.*\.csv$/);
  assert.match(csv, /user:bo.*Approver/);

  await fill(page, { hr: "person,left\nuser:cy,2020-01-16" });
  const [, leavers] = await download(page, page.locator("#edit button"));
  assert.match(leavers, /user:cy/);

  await page.goto("/");
  await press(page, "Verify every signature now");
  assert.match(await text(page, ".facts"), new RegExp(`Passed entries 1 to ${seq}`));

  const ada = await org.signIn(t, "user:ada");
  await ada.goto("/me");
  const [, json] = await download(ada, ada.getByRole("link", { name: "JSON" }));
  assert.match(JSON.stringify(JSON.parse(json).rows), /ada@example.org/);
  assert.equal((await ada.goto("/audit/reports/download?kind=person&person=user:bo&format=json")).status(), 403);
});

test("a person asks to be erased, and then no page of the past has their name", async (t) => {
  const [cy, root] = [await org.signIn(t, "user:cy"), await org.signIn(t)];
  const before = await org.head();
  await cy.goto("/me");
  await press(cy, "Ask to be erased");
  await fill(cy, { reason: "Leaving" });
  await press(cy, "Preview");
  await confirm(cy);
  await root.goto("/requests");
  await press(root, "Erase");
  await confirm(root);
  await root.goto(`/directory/principals?seq=${before}`);
  assert.match(await text(root, "table"), /user:anon-/);
  assert.doesNotMatch(await text(root), /user:cy/);
});
