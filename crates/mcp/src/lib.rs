//! A gate before any stdio MCP server.
