//! The examples of the manual's pages on policy, run as they are written.

use std::process::Command;
use std::{env, fs};

use grantlog_testkit::{Dev, binary, repo, run};

fn block<'a>(page: &'a str, language: &str) -> &'a str {
    page.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
}

/// Saves the page's YAML under the name that the page gives it, and runs its commands. A comment says how each ends.
fn follow(dev: &Dev, path: &str) {
    let page = fs::read_to_string(repo(path)).unwrap();
    let name = page.split_once("Save this as `").unwrap().1.split_once('`').unwrap().0;
    fs::write(dev.scratch().join(name), block(&page, "yaml")).unwrap();
    let search = format!("{}:{}", binary().parent().unwrap().display(), env::var("PATH").unwrap());
    let (exports, commands): (Vec<_>, Vec<_>) =
        block(&page, "sh").lines().partition(|line| line.starts_with("export "));
    for line in commands {
        let comment = line.split_once(" # ").map_or("", |(_, comment)| comment);
        let (ending, printed) = comment.split_once(": ").unwrap_or((comment, ""));
        let code = match ending {
            "" | "allow" | "prints" => 0,
            "deny" => 1,
            "refused" => 2,
            other => panic!("{path}: what is `{other}`?"),
        };
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{}\n{line}", exports.join("\n"))]).current_dir(dev.scratch());
        let outcome = run(shell.env("PATH", &search).env("GRANTLOG_DIR", dev.dir()), "").exits(code);
        assert!(outcome.stdout.contains(printed) || outcome.stderr.contains(printed), "{outcome:?}");
    }
}

#[test]
fn the_five_ways_of_working_and_the_page_on_testing_run_as_written() {
    let dev = Dev::start();
    for page in ["ways/boards", "ways/ladder", "ways/directory", "ways/platform", "ways/tools", "testing"] {
        follow(&dev, &format!("docs/{page}.md"));
    }
}

#[test]
fn the_imported_table_of_the_manual_applies() {
    let dev = Dev::with_org("acme", "fleet");
    dev.apply("ous: [/acme/engineering]");
    let page = fs::read_to_string(repo("docs/import.md")).unwrap();
    dev.apply(dev.pipe(&["import", "csv", "-"], block(&page, "csv")).success().stdout);
    assert!(dev.allowed(&["user:ada", "agent:create", "/acme/engineering"]));
    assert!(!dev.allowed(&["user:ada", "agent:create", "/acme"]));
}
