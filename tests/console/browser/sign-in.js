import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import Provider from "oidc-provider";
import { Org, barriers, base, leaving, press, text, visitor } from "./harness.js";

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
after(() => server.close().closeAllConnections());
const issuer = `http://127.0.0.1:${server.address().port}`;

const provider = new Provider(issuer, {
  clients: [{ client_id: "console", token_endpoint_auth_method: "none", redirect_uris: [`${base}/login/callback`] }],
  pkce: { required: () => true },
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["only for this test"] },
  ttl: { AccessToken: 3600, Grant: 3600, IdToken: 3600, Interaction: 3600, Session: 3600 },
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  // Its built-in pages load a font from the internet, so the test brings a page of its own.
  features: { devInteractions: { enabled: false } },
});
const answer = provider.callback();
server.on("request", async (request, response) => {
  const url = new URL(request.url, issuer);
  if (!url.pathname.startsWith("/interaction/")) return answer(request, response);
  const accountId = url.searchParams.get("name");
  if (!accountId) return response.setHeader("content-type", "text/html").end("<form><input name=name></form>");
  const grant = new provider.Grant({ accountId, clientId: "console" });
  grant.addOIDCScope("openid");
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
});

const org = await Org.create("sso", "fleet", {
  principals: [{ id: "user:ada" }],
  bindings: [{ principal: "user:ada", role: "OUAdmin" }],
  issuers: [{ id: "company", issuer, audience: "grantlog-api", client_id: "console" }],
});

async function atProvider(t, path = "/") {
  const page = await visitor(t, { hosts: [issuer] });
  await page.goto(path);
  await page.getByLabel("Organization").fill("sso");
  await press(page, "Continue");
  await press(page, "Continue with company");
  assert.equal(new URL(page.url()).origin, issuer);
  return page;
}

async function identify(page, name) {
  await page.locator("[name=name]").fill(name);
  await leaving(page, () => page.keyboard.press("Enter"));
}

test("a person signs in at an OpenID provider, changes something in their own name, and signs out", async (t) => {
  const page = await atProvider(t, "/roles/new");
  await identify(page, "ada");
  assert.equal(page.url(), `${base}/roles/new`);
  assert.equal(await text(page, ".account > a"), "user:ada");
  const cookies = (await page.context().cookies()).filter(({ name }) => name.startsWith("grantlog"));
  assert.deepEqual(cookies.map(({ name, httpOnly, sameSite }) => [name, httpOnly, sameSite]), [["grantlog_session", true, "Lax"]]);

  await page.getByLabel("Id", { exact: true }).fill("by-ada");
  await press(page, "Preview");
  await press(page, "Create");
  const entry = JSON.parse((await org.run(["--json", "log"])).trim().split("\n").at(-1));
  assert.deepEqual([entry.author, entry.delegate.issuer], ["user:ada", issuer]);

  await press(page, "Sign out", page);
  assert.deepEqual(await barriers(page), []);
  await page.context().addCookies(cookies);
  await page.goto("/roles");
  assert.equal(new URL(page.url()).pathname, "/login", "the old cookie is worth nothing");
});

test("someone whom the provider knows and the ledger does not stays out", async (t) => {
  const page = await atProvider(t);
  await identify(page, "stranger");
  assert.match(await text(page, "[role=alert]"), /Not signed in/);
  await page.goto("/");
  assert.equal(new URL(page.url()).pathname, "/login");
});

test("a sign-in is refused if its state, nonce or verifier is not the one that it began with", async (t) => {
  for (const [field, message] of [["state", /another browser/], ["nonce", /Not signed in/], ["verifier", /invalid_grant/]]) {
    const page = await atProvider(t);
    const cookie = (await page.context().cookies()).find(({ name }) => name === "grantlog_sign_in");
    const attempt = { ...JSON.parse(Buffer.from(cookie.value, "base64url")), [field]: "0".repeat(64) };
    await page.context().addCookies([{ ...cookie, value: Buffer.from(JSON.stringify(attempt)).toString("base64url") }]);
    await identify(page, "ada");
    assert.match(await text(page, "[role=alert]"), message, field);
  }
});
