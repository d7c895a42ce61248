// Publishes a signed change, asks for a decision and fetches a report: example.ts CLIENT.json KEY ORG
//
// With `grantlog dev` running and an organization made by `grantlog org create acme`:
//
//     npm install && npx tsx example.ts .grantlog/client.json .grantlog/operator.key acme

import { createHash, createPrivateKey, createPublicKey, randomBytes, sign, type KeyObject } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect, headers, type NatsConnection } from "@nats-io/transport-node";

type Receipt = { seq: number; at: string };
type Prepared = { change: string; profiles?: string } | { receipt: Receipt };
type Answer = { allowed: boolean; seq: number; code?: string };
type ReportPage = { rows: object[]; next?: string };
type Failure = { error: { code: string; message: string } };

const timeout = 30_000;
// What makes an Ed25519 seed a PKCS #8 key.
const pkcs8 = "302e020100300506032b657004220420";

class Ledger {
  constructor(
    private readonly connection: NatsConnection,
    private readonly org: string,
    private readonly key: KeyObject,
  ) {}

  private sign(purpose: string, data: Buffer): string {
    const digest = createHash("sha256").update(data).digest();
    return sign(null, Buffer.concat([Buffer.from(`grantlog v1 ${purpose}\n`), digest]), this.key).toString("hex");
  }

  private async request<Reply extends object>(verb: string, request: object, signed = true): Promise<Reply> {
    const subject = `grantlog.v1.${this.org}.${verb}`;
    const body = JSON.stringify(request);
    const head = headers();
    head.set("Grantlog-Size", String(Buffer.byteLength(body)));
    if (signed) {
      const key = createPublicKey(this.key).export({ format: "der", type: "spki" }).subarray(-32).toString("hex");
      const claims = `key=${key};issued=${new Date().toISOString()};nonce=${randomBytes(16).toString("hex")}`;
      const signature = this.sign("request", Buffer.from(`${subject}\n${claims}\n${body}`));
      head.set("Grantlog-Signature", `${claims};signature=${signature}`);
    }
    let message = await this.connection.request(subject, body, { timeout, headers: head });
    const parts = [message.data];
    while (message.headers?.has("Grantlog-Next")) {
      message = await this.connection.request(message.headers.get("Grantlog-Next"), "", { timeout });
      parts.push(message.data);
    }
    const reply = JSON.parse(Buffer.concat(parts).toString()) as Reply | Failure;
    if ("error" in reply) throw new Error(`${reply.error.code}: ${reply.error.message}`);
    return reply;
  }

  async apply(document: object, reason: string): Promise<Receipt> {
    const prepared = await this.request<Prepared>("prepare", { intent: { apply: document }, reason });
    if ("receipt" in prepared) return prepared.receipt;
    const signature = this.sign("change", Buffer.from(prepared.change, "base64"));
    return this.request<Receipt>("submit", { change: prepared.change, signature, profiles: prepared.profiles }, false);
  }

  check(query: object): Promise<Answer> {
    return this.request<Answer>("check", query, false);
  }

  async *report(kind: string): AsyncGenerator<object> {
    let after: string | undefined;
    do {
      const page = await this.request<ReportPage>(`report.${kind}`, { after });
      yield* page.rows;
      after = page.next;
    } while (after !== undefined);
  }
}

const [settings, keyFile, org] = process.argv.slice(2);
const { nats_url } = JSON.parse(readFileSync(settings, "utf8")) as { nats_url: string };
const url = new URL(nats_url.split(",")[0]);
const connection = await connect({ servers: url.host, user: url.username, pass: url.password });
const seed = readFileSync(keyFile, "utf8").trim();
const key = createPrivateKey({ key: Buffer.from(pkcs8 + seed, "hex"), format: "der", type: "pkcs8" });
const ledger = new Ledger(connection, org, key);

const document = { principals: [{ id: "user:ts" }], bindings: [{ principal: "user:ts", role: "AgentViewer" }] };
const { seq } = await ledger.apply(document, "From TypeScript");
console.log(`entry ${seq}`);

const query = { subject: "user:ts", permission: "agent:read", min_seq: seq };
console.log("now:", (await ledger.check(query)).allowed ? "allow" : "deny");
console.log("at entry 1:", (await ledger.check({ ...query, seq: 1 })).allowed ? "allow" : "deny");

for await (const row of ledger.report("access")) console.log(JSON.stringify(row));
await connection.drain();
