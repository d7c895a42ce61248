//! The commands and flags, which stay compatible.

use grantlog_testkit::{grantlog, run, snapshot};

use crate::words;

/// The help of a command, and then of each command under it.
fn help(path: &[&str], text: &mut String) {
    let page = run(grantlog(path).arg("-h").env("COLUMNS", "120"), "").success().stdout;
    let own = if path.is_empty() { &page } else { page.split("\nGlobal options:").next().unwrap() };
    *text += &format!("=== {}\n{own}\n", [&["grantlog"], path].concat().join(" "));
    let commands = page.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    for name in commands.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next()) {
        if name != "help" {
            help(&[path, &[name]].concat(), text);
        }
    }
}

#[test]
fn commands_and_flags_match_their_snapshot() {
    let mut text = String::new();
    help(&[], &mut text);
    snapshot("tests/cli/surface.txt", &text);
}

#[test]
fn it_tells_its_version_completes_and_reports_misuse_in_kind() {
    let ask = |line| run(&mut grantlog(&words(line)), "");
    assert_eq!(ask("--version").success().stdout, format!("grantlog {}\n", env!("CARGO_PKG_VERSION")));
    assert!(ask("completions bash").success().stdout.contains("--on-behalf-of"));
    assert!(ask("check user:ada a:b --at yesterdayish --json").refused("INVALID").contains("not a time"));
    let plain = ask("check user:ada").exits(2);
    assert!(plain.stdout.is_empty() && plain.stderr.contains("<PERMISSION>"), "{plain:?}");
    assert!(ask("--json --dir /nonexistent check user:ada a:b").refused("UNAVAILABLE").contains("grantlog dev"));
}
