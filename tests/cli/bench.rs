//! `grantlog bench`.

use grantlog_testkit::Dev;

#[test]
fn measures_in_an_organization_of_its_own() {
    let dev = Dev::with_org("acme", "none");
    let report = dev.json(&["bench", "--size", "tiny", "--in-flight", "4"]);
    let rows = report["items"].as_array().unwrap();
    assert_eq!(rows.len(), 5);
    assert!(rows.iter().all(|row| row["per_second"].as_f64() > Some(0.0)), "{report}");
    assert_eq!(dev.head(), 1);
    dev.run(&["verify", "--org", report["org"].as_str().unwrap()]).success();
}
