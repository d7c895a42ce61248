// The official MCP client, driven a line at a time: node agent.js legacy|modern COMMAND...
import { createInterface } from "node:readline";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

const [era, command, ...args] = process.argv.slice(2);
const mode = era === "modern" ? { pin: "2026-07-28" } : "legacy";
const client = new Client({ name: "agent", version: "1" }, { versionNegotiation: { mode, probe: { timeoutMs: 120000 } } });

let changes = 0;
client.setNotificationHandler("notifications/tools/list_changed", () => {
  changes += 1;
});
await client.connect(new StdioClientTransport({ command, args, env: process.env }));
if (era === "modern") {
  await client.listen({ toolsListChanged: true });
}

const actions = {
  list: () => client.listTools(),
  call: (params) => client.callTool(params),
  changes: async () => changes,
};
for await (const line of createInterface({ input: process.stdin })) {
  const [action, params] = JSON.parse(line);
  console.log(JSON.stringify(await actions[action](params).catch((error) => ({ error: String(error) }))));
}
await client.close();
