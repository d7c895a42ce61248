//! The console in headless Chromium, against a real `dev`. The tests themselves are in `browser/`.

use std::process::Command;

use grantlog_testkit::{Dev, binary, repo, set_up};

#[test]
fn the_console_works_in_a_browser() {
    set_up("tests/console");
    let dev = Dev::start();
    let mut node = Command::new("node");
    node.args(["--test-reporter=spec", "browser/index.js"]).current_dir(repo("tests/console"));
    node.env("GRANTLOG", binary()).env("GRANTLOG_DIR", dev.dir()).env("CONSOLE_URL", dev.setting("http_url"));
    assert!(node.status().expect("node runs").success(), "a browser test failed: its report is above");
}
