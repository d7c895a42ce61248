import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";

export const base = process.env.CONSOLE_URL.replace(/\/$/, "");
const axeSource = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

const executablePath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
assert.ok(executablePath, "chromium is not on PATH: tests/setup installs it");
const browser = await chromium.launch({ executablePath });
after(() => browser.close());

/** One organization of the running `dev`, through the command line. */
export class Org {
  static async create(name, presets, document) {
    const org = Object.assign(new Org(), { name });
    await org.run(["org", "create", name, "--presets", presets]);
    if (document) await org.apply(document);
    return org;
  }

  run(words, input = "") {
    return new Promise((resolve, reject) => {
      const child = execFile(process.env.GRANTLOG, ["--org", this.name, ...words], (error, out, errors) =>
        error && error.code !== 1 ? reject(new Error(`${words.join(" ")}: ${out}${errors}`)) : resolve(out),
      );
      child.stdin.on("error", () => {}).end(input);
    });
  }

  async json(words, input) {
    return JSON.parse(await this.run(["--json", ...words], input));
  }

  async apply(document, ...flags) {
    return (await this.json(["apply", "-", ...flags], JSON.stringify(document))).seq;
  }

  async allowed(...question) {
    return (await this.json(["check", ...question])).allowed;
  }

  async head() {
    return (await this.json(["check", "operator:root", "ledger:read"])).seq;
  }

  async token(principal) {
    return (await this.run(["token", principal])).trim();
  }

  /** A browser in which a principal has signed in by `dev`'s link. */
  async signIn(test, principal = "operator:root", options = {}) {
    const page = await visitor(test, options);
    await page.goto(`/login?token=${await this.token(principal)}`);
    assert.equal(await page.locator("h1").innerText(), "Overview");
    return page;
  }
}

/** A fresh browser profile. The test fails if a page throws, breaks its policy or asks another host. */
export async function visitor(test, { hosts = [], ...options } = {}) {
  const context = await browser.newContext({ baseURL: base, viewport: { width: 1400, height: 950 }, ...options });
  context.setDefaultTimeout(120_000);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on("console", (line) => /Content Security Policy/i.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => [base, ...hosts].includes(new URL(request.url()).origin) || faults.push(request.url()));
  test.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  return page;
}

/** Does something that loads another page, and waits until it has. */
export async function leaving(page, action) {
  await Promise.all([page.waitForEvent("load"), action()]);
}

export function press(page, name, within = page.locator("main")) {
  const control = within.getByRole("button", { name, exact: true }).or(within.getByRole("link", { name, exact: true }));
  return leaving(page, () => control.first().click());
}

export async function fill(page, fields) {
  for (const [name, value] of Object.entries(fields)) await page.locator(`main [name="${name}"]:visible`).fill(value);
}

export async function confirm(page) {
  await leaving(page, () => page.locator("#confirm").click());
  assert.match(await text(page, "[role=status]"), /Recorded as entry \d+/);
}

export async function text(page, selector = "main") {
  return (await page.locator(selector).allInnerTexts()).join(" ").replace(/\s+/g, " ");
}

export const gains = (page) => text(page, "[data-side=Gains]");
export const losses = (page) => text(page, "[data-side=Loses]");

/** What axe-core finds serious or critical. */
export async function barriers(page, rules) {
  await page.evaluate(axeSource);
  const options = { resultTypes: ["violations"], ...(rules && { runOnly: rules }) };
  const { violations } = await page.evaluate((options) => window.axe.run(options), options);
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  return serious.map(({ id, nodes }) => `${page.url()}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
}
