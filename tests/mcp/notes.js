// A server of either era, on the official SDK. It never announces a change of its tools: that is left to the gate.
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const say = (text) => async () => ({ content: [{ type: "text", text }] });
const settings = Object.keys(process.env).filter((name) => name.startsWith("GRANTLOG_"));

serveStdio(
  () => {
    const server = new McpServer({ name: "notes", version: "1" }, { capabilities: { tools: { listChanged: false } } });
    server.registerTool("read_note", { annotations: { readOnlyHint: true } }, say(`settings seen: ${settings.length}`));
    server.registerTool("write_note", { description: "Writes a note" }, say("written"));
    server.registerResource("all", "notes://all", {}, async (uri) => ({ contents: [{ uri: uri.href, text: "all" }] }));
    return server;
  },
  { legacy: process.argv[2] ?? "serve" },
);
