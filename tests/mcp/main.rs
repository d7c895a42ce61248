//! `grantlog mcp` and `tools sync`, between the official MCP client and real servers.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use chrono::{TimeDelta, Utc};
use grantlog_testkit::{Dev, binary, eventually, set_up};
use serde_json::{Value, json};

fn script(path: &str) -> String {
    set_up("tests/mcp").join(path).display().to_string()
}

/// The official client, connected through a gate.
struct Agent {
    process: Child,
    replies: BufReader<ChildStdout>,
    changes_seen: u64,
}

impl Agent {
    fn start(dev: &Dev, era: &str, gate: &[&str]) -> Self {
        let mut command = Command::new("node");
        command.arg(script("agent.js")).arg(era).arg(binary()).args(["mcp", "--org", "acme"]).args(gate);
        let mut process =
            command.env("GRANTLOG_DIR", dev.dir()).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { replies: BufReader::new(process.stdout.take().unwrap()), process, changes_seen: 0 }
    }

    fn ask(&mut self, action: &str, params: Value) -> Value {
        writeln!(self.process.stdin.as_ref().unwrap(), "{}", json!([action, params])).unwrap();
        let mut line = String::new();
        self.replies.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    fn tools(&mut self) -> Vec<String> {
        names(&self.ask("list", json!({})))
    }

    /// The text of a call's result, or of its refusal.
    fn call(&mut self, tool: &str, arguments: Value) -> Result<String, String> {
        let result = self.ask("call", json!({"name": tool, "arguments": arguments}));
        let text = result["content"][0]["text"].as_str().ok_or(&result).unwrap().to_owned();
        if result["isError"] == true { Err(text) } else { Ok(text) }
    }

    fn await_change(&mut self) {
        let seen = self.changes_seen;
        self.changes_seen =
            eventually("list_changed", || self.ask("changes", json!({})).as_u64().filter(|it| *it > seen));
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.process.wait().unwrap();
    }
}

fn names(listing: &Value) -> Vec<String> {
    let tools = listing["tools"].as_array().ok_or(listing).unwrap();
    tools.iter().map(|tool| tool["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_board_move_turns_a_reader_into_a_writer() {
    let mut dev = Dev::with_org("acme", "tools");
    dev.apply(
        "principals: [{id: 'agent:scout'}]
boards:
  - id: main
    pieces:
      - {id: 'tool:repo', at: [0, 0], kind: filesystem, pattern: left-read-right-write}
      - {id: 'agent:scout', at: [-1, 0]}",
    );
    let folder = dev.scratch().join("repo");
    fs::create_dir(&folder).unwrap();
    let note = folder.join("note.txt");
    fs::write(&note, "before").unwrap();
    let server = script("node_modules/@modelcontextprotocol/server-filesystem/dist/index.js");
    let gate = ["--subject", "agent:scout", "--resource", "tool:repo", "--", "node", &server, folder.to_str().unwrap()];
    let mut agent = Agent::start(&dev, "legacy", &gate);
    let (read, write) = (json!({"path": note}), json!({"path": note, "content": "after"}));

    assert_eq!(agent.tools(), ["read_file", "list_directory", "search_files", "get_file_info"]);
    assert_eq!(agent.call("read_file", read.clone()).unwrap(), "before");
    assert!(agent.call("write_file", write.clone()).unwrap_err().starts_with("FORBIDDEN: agent:scout may not"));
    assert_eq!(fs::read_to_string(&note).unwrap(), "before");

    dev.apply("boards: [{id: main, pieces: [{id: 'agent:scout', at: [1, 0]}]}]");
    assert!(agent.call("read_file", read).is_err(), "a call waits for no notification");
    agent.await_change();
    assert_eq!(agent.tools(), ["write_file", "create_directory", "move_file"]);
    agent.call("write_file", write).unwrap();
    assert_eq!(fs::read_to_string(&note).unwrap(), "after");

    let logged = || dev.run(&["--json", "decisions", "--subject", "agent:scout"]).success().lines();
    let decisions = eventually("four decisions", || Some(logged()).filter(|lines| lines.len() >= 4));
    let decisions: Value = decisions.iter().map(|it| json!([it["permission"], it["allowed"]])).collect();
    let (reading, writing) = ("tool:read_file", "tool:write_file");
    let calls = json!([[reading, true], [writing, false], [reading, false], [writing, true]]);
    assert_eq!(decisions, calls, "each call is a decision, and no listing is");

    dev.process.terminate();
    let refusal = agent.call("write_file", json!({"path": note, "content": "unchecked"})).unwrap_err();
    assert!(refusal.contains("UNAVAILABLE"), "{refusal}");
    assert_eq!(fs::read_to_string(&note).unwrap(), "after");
}

#[test]
fn tools_follow_a_stage_and_an_elevation_with_no_handshake() {
    let dev = Dev::with_org("acme", "none");
    let server = script("notes.js");
    dev.json(&["tools", "sync", "--", "node", &server, "reject"]);
    dev.apply(
        "principals: [{id: 'agent:coder'}]
roles: [{id: reader, toolIds: [read_note]}, {id: writer, toolIds: [write_note]}]
workflows: [{id: notes, stages: [{id: study, roleId: reader}, {id: draft, roleId: writer}]}]
runs: [{id: run, workflow: notes, stage: study, agent: 'agent:coder'}]",
    );
    let mut agent = Agent::start(&dev, "modern", &["--subject", "agent:coder", "--", "node", &server]);
    assert_eq!(agent.tools(), ["read_note"]);
    assert_eq!(agent.call("read_note", json!({})).unwrap(), "settings seen: 0");
    assert!(agent.call("write_note", json!({})).unwrap_err().contains("The role writer has it"));

    dev.apply("runs: [{id: run, stage: draft}]");
    agent.await_change();
    assert_eq!(agent.tools(), ["write_note"]);

    // A slow machine may miss the window, so it is opened wider until the agent has seen it.
    let mut seconds = 1;
    let head = eventually("the elevation", || {
        seconds *= 2;
        let until = Utc::now() + TimeDelta::seconds(seconds);
        let head = dev.apply(
            json!({"bindings": [{"id": "lift", "principal": "agent:coder", "role": "reader", "valid_until": until}]}),
        );
        agent.changes_seen = agent.ask("changes", json!({})).as_u64().unwrap();
        (agent.tools().len() == 2).then_some(head)
    });
    agent.await_change();
    eventually("the elevation's end", || (agent.tools() == ["write_note"]).then_some(()));
    assert!(agent.call("read_note", json!({})).is_err());
    assert_eq!(dev.head(), head, "the clock alone ended it");
}

#[test]
fn bad_lines_wildcards_and_a_principal_served() {
    let dev = Dev::with_org("acme", "none");
    dev.apply(
        "principals: [{id: 'agent:aide'}, {id: 'user:ada'}]
bindings:
  - {principal: everyone, permissions: ['tool:*']}
  - {principal: 'user:ada', permissions: ['tool:write_note'], effect: deny}",
    );
    dev.json(&["key", "new", "agent:aide"]);
    let hello =
        json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "raw", "version": "1"}});
    let input = [
        &json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": hello}).to_string(),
        r#"{"jsonrpc":"2.0","method":"notifications/initialized"}"#,
        "not JSON",
        r#"[{"jsonrpc":"2.0","id":9,"method":"tools/call","params":{"name":"write_note"}}]"#,
        r#"{"jsonrpc":"2.0","id":2,"method":"tools/list"}"#,
        r#"{"jsonrpc":"2.0","id":3,"method":"tools/call","params":{"name":"read_note","name":"write_note"}}"#,
        r#"{"jsonrpc":"2.0","id":4,"method":"resources/list"}"#,
    ]
    .join("\n");
    let server = script("notes.js");
    let talk = |flags: &[&str]| {
        let replies =
            dev.pipe(&[&["mcp", "--subject", "agent:aide"], flags, &["--", "node", &server]].concat(), &input);
        let mut replies = replies.success().lines();
        replies.sort_by_key(|reply| reply["id"].as_u64());
        <[Value; 6]>::try_from(replies).unwrap()
    };

    let [garbage, batch, hello, list, call, resources] = talk(&["--as", "agent:aide"]);
    assert_eq!([&garbage["error"]["code"], &batch["error"]["code"]], [-32700, -32600]);
    assert_eq!(hello["result"]["capabilities"]["tools"]["listChanged"], true);
    assert_eq!(names(&list["result"]), ["read_note", "write_note"]);
    assert_eq!(call["result"]["content"][0]["text"], "written");
    assert_eq!(resources["result"]["resources"][0]["name"], "all");

    let [_, _, _, list, call, resources] = talk(&["--on-behalf-of", "user:ada", "--tools-only"]);
    assert_eq!(names(&list["result"]), ["read_note"]);
    assert_eq!(call["result"]["isError"], true);
    assert_eq!(resources["error"]["code"], -32601);

    let ended = dev.run(&["mcp", "--subject", "agent:aide", "--", "sh", "-c", "exit 3"]).exits(2);
    assert!(ended.stderr.contains("exit status: 3"), "{ended:?}");
}

#[test]
fn a_sync_adds_retires_and_restores() {
    let dev = Dev::with_org("acme", "none");
    let server = script("notes.js");
    let live = ["tools", "sync", "--category", "notes", "--", "node", &server];
    let index = |tools: &str| dev.pipe(&["--json", "tools", "sync", "-"], format!("sourceHash: ab\ntools: {tools}"));
    index("[{id: other}]").success();

    let first = dev.json(&live);
    assert_eq!([&first["added"], &first["retired"]], [&json!(["read_note", "write_note"]), &json!([])]);
    assert_eq!(dev.json(&live)["seq"], first["seq"]);
    let tool = |id| dev.json(&["show", "tools", id])["tools"][0].clone();
    assert_eq!(
        [&tool("write_note")["mutates"], &tool("write_note")["description"]],
        [&json!(true), &json!("Writes a note")]
    );
    assert_ne!(tool("read_note")["mutates"], true);

    assert_eq!(index("[{id: other}, {id: read_note}]").success().json()["retired"], json!(["write_note"]));
    assert!(!dev.allowed(&["operator:root", "tool:write_note"]));
    assert_eq!(dev.json(&live)["restored"], json!(["write_note"]));
    assert!(dev.allowed(&["operator:root", "tool:write_note"]));

    let head = dev.head();
    index("[]").refused("INVALID");
    index("[{id: other}]\nroles: [{id: extra}]").refused("INVALID");
    dev.run(&["--json", "tools", "sync", "--", "true"]).refused("UNAVAILABLE");
    assert_eq!(dev.head(), head);
}
