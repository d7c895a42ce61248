//! `check`, `list`, `why`, `show` and `log`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use grantlog_testkit::Process;
use serde_json::{Value, json};

use crate::{company, words};

#[test]
fn a_batch_gives_a_line_for_each_line_in_order() {
    let dev = company();
    dev.apply("{principals: [{id: 'user:zoë'}], bindings: [{principal: 'user:zoë', role: AgentViewer}]}");
    let ask = |subject| json!({"subject": subject, "permission": "agent:read"}).to_string();
    let batch = |input: &[u8]| dev.pipe(&words("--json check --batch -"), input);
    let outcomes = |lines: Vec<Value>| -> Vec<Value> {
        lines.iter().map(|it| it.get("allowed").unwrap_or(&it["error"]["code"]).clone()).collect()
    };

    let future = r#"{"subject": "user:bo", "permission": "a:b", "seq": 99}"#;
    let misspelt = r#"{"subject": "user:zoë", "permission": "agent:read", "resorce": "agent:payroll"}"#;
    let lines = [&ask("user:zoë"), "garbage", future, misspelt, &"x".repeat(2 << 20), &ask("user:bo")];
    let answers = batch(lines.join("\n").as_bytes()).exits(2).lines();
    assert!(answers[3]["error"]["message"].as_str().unwrap().contains(":4: unknown field `resorce`"), "{}", answers[3]);
    assert_eq!(json!(outcomes(answers)), json!([true, "INVALID", "INVALID", "INVALID", "LIMIT", false]));

    let windows = format!("\u{feff}{}\r\n\r\n{}\r\n", ask("user:zoë"), ask("user:bo"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let code_page = windows.chars().skip(1).map(|it| it as u8).collect();
    for bytes in [windows.into_bytes(), utf16, code_page] {
        assert_eq!(outcomes(batch(&bytes).success().lines()), [true, false]);
    }

    let allowed: Vec<_> = (0..9_000).map(|index| index % 7 == 0).collect();
    let many: Vec<_> = allowed.iter().map(|it| ask(if *it { "user:zoë" } else { "user:bo" })).collect();
    assert_eq!(outcomes(batch(many.join("\n").as_bytes()).success().lines()), allowed);

    let mut asker =
        dev.command(&words("check --batch -")).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut answers = BufReader::new(asker.stdout.take().unwrap()).lines();
    let mut next = || {
        writeln!(asker.stdin.as_mut().unwrap(), "{}", ask("user:zoë")).unwrap();
        serde_json::from_str::<Value>(&answers.next().unwrap().unwrap()).unwrap()["allowed"].clone()
    };
    assert_eq!(next(), true);
    dev.json(&words("revoke user:zoë AgentViewer"));
    assert_eq!(next(), false, "a program may ask one line at a time, and gets the newest state");
    assert!(asker.wait().unwrap().success());
}

#[test]
fn check_list_and_why_take_the_same_flags_and_agree() {
    let dev = company();
    let when = "{env.level: {gte: 3}, env.site: {equals: '007'}}";
    dev.json(&["grant", "group:researchers", "AgentOperator", "--when", when, "--reason", "pilot"]);
    let met = "--context level=3 --context site=007";
    for (flags, allowed) in
        [(met, true), ("--context level=2 --context site=007", false), (&format!("{met} --seq 2"), false)]
    {
        let line = |command: &str| format!("{command} {flags}");
        let lists =
            |command, item: &str| dev.json(&words(&line(command)))["items"].as_array().unwrap().contains(&item.into());
        assert_eq!(dev.allowed(&words(&line("user:ada agent:invoke agent:tagger"))), allowed, "{flags}");
        assert_eq!(lists("list subjects agent:invoke agent:tagger", "user:ada"), allowed, "{flags}");
        assert_eq!(lists("list resources user:ada agent:invoke agent", "agent:tagger"), allowed, "{flags}");
        assert_eq!(lists("list permissions user:ada agent:tagger", "agent:invoke"), allowed, "{flags}");
        dev.run(&words(&line("why user:ada agent:invoke agent:tagger"))).exits(i32::from(!allowed));
    }
    let why = dev.run(&words(&format!("why user:ada agent:invoke {met}"))).success().stdout;
    assert!(["group:researchers", "by operator:root in entry 3", "pilot"].iter().all(|it| why.contains(it)), "{why}");
    assert!(dev.run(&words("check user:ada agent:invoke")).exits(1).stdout.contains("env.level"));
    dev.run(&words("--json check user:ada agent:invoke --context a=1 --context a=2")).refused("INVALID");
}

#[test]
fn what_show_prints_changes_nothing_when_it_is_applied() {
    let dev = company();
    let head = dev.json(&words("elevate user:bo OUAdmin --for 1h --reason audit"))["seq"].clone();
    assert_eq!(dev.apply(dev.run(&["show"]).success().stdout), head);
    assert_eq!(dev.apply(dev.json(&["show"])), head);
    assert!(dev.json(&words("show bindings")).to_string().contains("user:bo"));
    assert!(!dev.json(&words("show bindings --seq 2")).to_string().contains("user:bo"));
}

#[test]
fn the_log_is_filtered_and_followed() {
    let dev = company();
    let mut follower = Process::spawn(&mut dev.command(&words("log --follow --after 1")));
    follower.wait_for("entry 2");
    let at = dev.json(&words("grant user:bo AgentViewer --reason onboarding"))["at"].as_str().unwrap().to_owned();
    follower.wait_for("onboarding");
    assert!(!follower.output().contains("entry 1 "));

    let seqs = |flags: &str| -> Vec<Value> {
        dev.run(&words(&format!("--json log {flags}"))).success().lines().iter().map(|it| it["seq"].clone()).collect()
    };
    assert_eq!(seqs(""), [1, 2, 3]);
    assert_eq!(seqs("--subject user:ada"), [2]);
    assert_eq!(seqs(&format!("--from {at}")), [3]);
    assert!(seqs("--to 2020-01-01").is_empty());
}

#[test]
fn no_text_of_a_user_drives_the_terminal() {
    let dev = company();
    let (id, text) = ("agent:x\u{202e}y", "a\u{1b}[2J\u{9b}b\nentry 99");
    let document =
        json!({"principals": [{"id": id, "description": text}], "bindings": [{"principal": id, "role": "OUAdmin"}]});
    dev.try_apply(document, &["--reason", text]).success();
    let commands: [&[&str]; 6] = [
        &["log"],
        &["show"],
        &["list", "subjects", "agent:read"],
        &["why", id, "agent:read"],
        &["check", text, "agent:read"],
        &["grant", id, text],
    ];
    for command in commands {
        let outcome = dev.run(command);
        let printed = outcome.stdout + &outcome.stderr;
        assert!(printed.contains("\\u"), "{command:?} shows no escape: {printed}");
        assert!(!printed.contains(['\u{1b}', '\u{9b}', '\u{202e}']) && !printed.contains("\nentry 99"), "{printed:?}");
    }
}
