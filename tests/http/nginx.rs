//! A real nginx, with the configuration from `ops/`, before a small application.

use std::fs;
use std::net::TcpStream;
use std::process::Command;

use grantlog_testkit::{Dev, Process, eventually, free_port, repo, set_up};

use crate::client::{Http, mock, token};

/// Starts nginx before an application that says which address it was asked for, and by whom.
pub fn nginx(dev: &Dev, gateway: &str) -> (Process, Http) {
    let application = mock(|head| {
        let subject = head.lines().find_map(|line| line.strip_prefix("X-Grantlog-Subject: "));
        format!("{} {}", head.split(' ').nth(1).unwrap(), subject.unwrap_or("nobody"))
    });
    set_up("tests/http");
    let address = format!("127.0.0.1:{}", free_port());
    let mut shipped = fs::read_to_string(repo("ops/nginx/grantlog.conf")).unwrap();
    for (example, ours) in [("127.0.0.1:8080", gateway), ("127.0.0.1:3000", &application), ("127.0.0.1:8000", &address)]
    {
        let example = format!("{example};");
        assert_eq!(shipped.matches(&example).count(), 1, "{example}");
        shipped = shipped.replace(&example, &format!("{ours};"));
    }
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path {it};")).concat();
    let frame = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
    let file = dev.scratch().join("nginx.conf");
    fs::write(&file, format!("{frame}\nhttp {{ access_log off; {folders}\n{shipped}\n}}")).unwrap();
    let mut command = Command::new("nginx");
    command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    let process = Process::spawn(command.args(["-e", "stderr", "-p"]).arg(dev.scratch()).arg("-c").arg(file));
    eventually("nginx to listen", || TcpStream::connect(&address).ok());
    (process, Http::at(&address))
}

#[test]
fn nginx_guards_an_application_that_has_no_code_for_it() {
    let mut dev = Dev::with_org("other", "team");
    let outsider = token(&dev, &["operator:root"]);
    dev.create_org("acme", "team");
    dev.apply(
        "principals: [{id: 'user:ada'}, {id: 'user:bo'}]
resources: [{id: 'agent:mine', owner: 'user:ada'}, {id: 'agent:theirs', owner: 'user:bo'}]
bindings: [{principal: 'user:ada', role: User}, {principal: 'user:bo', role: Manager}]
rules: [{rule_id: local, effect: allow, permissions: ['logs:read'], conditions: {ip_address: {cidr: 127.0.0.0/8}}}]",
    );
    let (_nginx, stranger) = nginx(&dev, &Http::anonymous(&dev).address);
    let (ada, bo) = (stranger.bearing(&token(&dev, &["user:ada"])), stranger.bearing(&token(&dev, &["user:bo"])));

    assert_eq!(stranger.with("X-Grantlog-Subject", "user:bo").post("/auth/login", "").text, "/auth/login nobody");
    for path in ["/agents", "/agents/mine", "/nowhere"] {
        stranger.get(path).is(401);
    }
    stranger.bearing(&outsider).with("X-Organization-Id", "other").get("/agents/mine").is(401);
    stranger.post("/auth/login/../../agents", "").is(401);
    for path in ["/agents/mine", "//agents//mine", "/agents/./%6dine", "/agents/theirs/../mine"] {
        assert_eq!(ada.get(path).text, "/agents/mine user:ada", "{path}");
    }
    for tail in [
        "theirs",
        "/theirs",
        "mine/../theirs",
        "mine/%2e%2e/theirs",
        "mine%2F..%2Ftheirs",
        "%74heirs",
        "mine;x",
        "mine/x",
    ] {
        assert_eq!(ada.get(&format!("/agents/{tail}")).status, 403, "{tail}");
    }
    ada.with("X-Forwarded-Uri", "/agents/mine").get("/agents/theirs").is(403);
    ada.with("X-HTTP-Method-Override", "DELETE").get("/agents/mine").is(403);
    ada.post("/agents/mine/execute", "").is(200);
    assert_eq!(bo.with("X-Forwarded-For", "192.0.2.7").get("/logs?level=info").text, "/logs?level=info user:bo");
    for query in ["", "?level=debug", "?level=info&level=debug"] {
        assert_eq!(bo.get(&format!("/logs{query}")).status, 403, "{query}");
    }

    let asked = Http::of(&dev, "user:ada").with("X-Forwarded-Method", "GET").with("X-Forwarded-Uri", "/agents/theirs");
    let error = asked.get("/forward-auth?org=acme").refused(403, "RESOURCE_NOT_ACCESSIBLE");
    assert_eq!(error["currentRoles"][0], "User");
    let asked = asked.with("X-Forwarded-Uri", "/agents/mine");
    asked.with("X-Organization-Id", "acme").post("/forward-auth/agents/mine", "").is(200);
    asked.with("X-Organization-Id", "acme").get("/forward-auth?org=other").is(403);
    asked.get("/forward-auth").is(403);
    asked.get("/forward-auth/agents/mine?org=acme").is(403);

    dev.apply("remove: {bindings: [{principal: 'user:ada', role: User}]}");
    ada.get("/agents/mine").is(403);
    dev.process.kill();
    bo.get("/agents/theirs").is(503);
}
