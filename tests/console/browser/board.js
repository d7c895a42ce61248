import assert from "node:assert/strict";
import { test } from "node:test";
import { Org, barriers, confirm, fill, gains, leaving, losses, press, text } from "./harness.js";

const org = await Org.create("hex", "tools", {
  principals: [{ id: "agent:scout" }, { id: "agent:new" }],
  boards: [
    {
      id: "main",
      pieces: [
        { id: "tool:repo", at: [0, 0], kind: "filesystem", pattern: "left-read-right-write" },
        { id: "agent:scout", at: [-1, 0] },
      ],
    },
  ],
});
const may = (operation) => org.allowed("agent:scout", `tool:${operation}`, "tool:repo");
const scout = (page) => page.locator('.piece[data-piece="agent:scout"]');
const hex = (page, q, r) => page.locator(`.hex[data-q="${q}"][data-r="${r}"]`);
const level = (page) => scout(page).locator(".level").textContent();

async function centre(locator) {
  const { x, y, width, height } = await locator.boundingBox();
  return [x + width / 2, y + height / 2];
}

test("dragging an agent from west to east turns the decision, and the past keeps the old board", async (t) => {
  const page = await org.signIn(t);
  const before = await org.head();
  await page.goto("/boards/main");
  assert.equal(await level(page), "R");
  assert.equal(await hex(page, 1, -1).locator("text").first().textContent(), "W");
  assert.deepEqual([await may("read_file"), await may("write_file")], [true, false]);

  await page.mouse.move(...(await centre(scout(page))));
  await page.mouse.down();
  await page.mouse.move(...(await centre(hex(page, 1, 0).locator("use"))), { steps: 4 });
  await leaving(page, () => page.mouse.up());
  assert.match(await gains(page), /agent:scout.*tool:write_file on tool:repo/);
  assert.match(await losses(page), /agent:scout.*tool:read_file.*on tool:repo/);
  assert.deepEqual(await barriers(page), []);
  await confirm(page);
  assert.equal(await level(page), "W");
  assert.match(await text(page, "[aria-label=Decisions]"), /write_file/);
  assert.deepEqual([await may("read_file"), await may("write_file")], [false, true]);

  await leaving(page, () => page.getByLabel("One entry earlier").click());
  assert.equal(new URL(page.url()).searchParams.get("seq"), String(before));
  assert.match(await text(page, ".clock"), /The past, read-only/);
  assert.deepEqual([await scout(page).getAttribute("data-q"), await level(page)], ["-1", "R"]);
  assert.equal(await page.locator("[data-movable], main button:enabled, main input:enabled:visible").count(), 0);
  assert.deepEqual(await barriers(page), []);

  // The moment goes along to other pages.
  await press(page, "Explorer", page.locator(".rail"));
  await fill(page, { subject: "agent:scout", permission: "tool:read_file", resource: "tool:repo" });
  await press(page, "Ask");
  assert.equal(await text(page, "#answer h2"), "Allowed");
  assert.match(await text(page, ".path"), /agent:scout.*tool:repo.*tool:read_file/);
  assert.equal(await page.locator(".timeline rect.good").count(), 1);
  await press(page, "Back to now", page.locator(".clock"));
  assert.equal(await text(page, "#answer h2"), "Denied");

  await page.getByLabel("Go to an entry").fill("2 days ago");
  await press(page, "Go", page.locator(".clock"));
  assert.match(new URL(page.url()).searchParams.get("at"), /^\d{4}-.*Z$/);
  assert.match(await text(page, "#answer"), /no principal agent:scout/);
});

test("a piece moves by keyboard, and is refused an occupied hex", async (t) => {
  await org.apply({ boards: [{ id: "main", pieces: [{ id: "agent:scout", at: [1, 0] }] }] });
  const page = await org.signIn(t);
  const move = async (...keys) => {
    await page.goto("/boards/main");
    await scout(page).focus();
    for (const key of keys) await page.keyboard.press(key);
    await leaving(page, () => page.keyboard.press("Enter"));
  };
  await move("ArrowLeft");
  assert.match(await text(page, "[role=alert]"), /CONFLICT/);
  await move("ArrowLeft", "ArrowUp");
  await confirm(page);
  assert.match(await scout(page).locator("title").textContent(), /at 0, -1: read on tool:repo/);
  assert.equal(await may("read_file"), true);
});

test("a pattern is picked, and pieces are added", async (t) => {
  const page = await org.signIn(t);
  await page.goto("/boards/main");
  await leaving(page, () => page.locator('.piece[data-piece="tool:repo"]').click());
  await page.getByLabel("Pattern").selectOption("full-access");
  await press(page, "Preview");
  await confirm(page);
  assert.equal(await level(page), "RWX");

  await press(page, "Add an agent");
  await fill(page, { id: "agent:new" });
  await hex(page, -2, 1).click();
  await press(page, "Preview");
  await confirm(page);

  await press(page, "Add a tool");
  await fill(page, { id: "tool:sh", q: "3", r: "1", links: "{at: [-2, 1], grants: [execute]}" });
  await page.getByLabel("Kind").selectOption("shell");
  await page.getByLabel("Serves").selectOption("explicit");
  await press(page, "Preview");
  assert.equal(await page.locator(".hex.linked").getAttribute("data-q"), "-2");
  await confirm(page);
  assert.equal(await org.allowed("agent:new", "tool:run_command", "tool:sh"), true);
});
