//! The README's and the manual's sessions run as they are written, and their links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use grantlog_testkit::{Dev, binary, repo, run};

/// Runs each `$ ` line of a page in a shell, and gives all that they printed.
fn session(page: &str) -> String {
    let (dev, text) = (Dev::start(), fs::read_to_string(repo(page)).unwrap());
    let path = format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    let shell = |line| {
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).env("PATH", &path).env("GRANTLOG_DIR", dev.dir()).env_remove("GRANTLOG_ORG");
        run(shell.current_dir(dev.scratch()), "").success().stdout
    };
    text.lines().filter_map(|line| line.strip_prefix("$ ")).map(shell).collect()
}

#[test]
fn the_first_sessions_run() {
    for page in ["README.md", "docs/cli.md"] {
        let printed = session(page);
        assert!(printed.contains("Joins the help desk") && printed.contains("verified acme"), "{page}: {printed}");
    }
}

fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

#[test]
fn every_link_leads_to_a_file_and_every_page_is_in_the_readme() {
    let manual = [pages(&repo("docs")), pages(&repo("docs/ways"))].concat();
    let mut faults = Vec::new();
    for page in manual.iter().chain(&[repo("README.md"), repo("schemas/README.md")]) {
        let text = fs::read_to_string(page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        let broken = targets.filter(|it| !it.contains("://") && !page.parent().unwrap().join(it).exists());
        faults.extend(broken.map(|target| format!("{}: {target}", page.display())));
    }
    let readme = fs::read_to_string(repo("README.md")).unwrap();
    let names = manual.iter().map(|page| page.strip_prefix(repo("")).unwrap().to_str().unwrap());
    faults.extend(names.filter(|name| !readme.contains(name)).map(|name| format!("README.md lacks {name}")));
    assert!(faults.is_empty(), "{faults:#?}");
}
