//! `grantlog demo`.

use grantlog_testkit::{Process, grantlog, run};

use crate::words;

#[test]
fn it_fits_one_screen_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = run(grantlog(&["demo"]).env("TMPDIR", folder.path()).current_dir(folder.path()), "").success();
    let screen = outcome.stdout;
    assert_eq!(screen.matches("deny -> allow").count(), 4, "{screen}");
    assert!(screen.contains("deny   deny   deny   allow  allow  deny"), "the elevation begins and ends: {screen}");
    assert!(screen.contains("group:researchers") && screen.contains("verified acme, 6 entries"), "{screen}");
    assert!(screen.lines().count() <= 40 && screen.lines().all(|line| line.chars().count() <= 100), "{screen}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn kept_it_serves_a_company_with_a_past() {
    let folder = tempfile::tempdir().unwrap();
    let mut demo = Process::spawn(grantlog(&words("demo --keep")).env("TMPDIR", folder.path()));
    demo.wait_for("Console: ");
    let dir = folder.path().read_dir().unwrap().next().unwrap().unwrap().path();
    let ask = |words: &[&str]| run(grantlog(words).env("GRANTLOG_DIR", &dir), "");
    let on_call = |at| ask(&["check", "user:eli", "agent:delete", "agent:deployer", "--at", at]).code;
    assert_eq!(["48d ago", "46d23h ago", "46d ago"].map(on_call), [1, 0, 1]);
    assert!(ask(&words("decisions --denied")).success().stdout.contains("user:kai"));
    assert_eq!(demo.terminate(), 0);
    assert!(dir.join("ledger.key").exists());
}
