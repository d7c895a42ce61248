use grantlog_model::Bytes32;

use super::*;

fn entry(seq: Seq) -> Stored {
    // The second is larger than a chunk.
    Stored { position: seq * 2, bytes: vec![seq as u8; if seq == 2 { 700_000 } else { 300 }].into() }
}

fn cursor(seq: Seq) -> Cursor {
    Cursor { generation: 1, position: seq * 2, seq, hash: Bytes32([seq as u8; 32]) }
}

fn append(views: &Views, org: &str, first: Seq, last: Seq) {
    views.append(org, (first..=last).map(entry).collect(), cursor(last));
}

fn load(views: &Views, org: &str) -> Result<Vec<Stored>, Damaged> {
    let Some(mut reader) = views.read(org)? else { return Ok(Vec::new()) };
    let mut all = Vec::new();
    loop {
        let page = reader.page(1000)?;
        if page.is_empty() {
            assert_eq!(*reader.cursor(), cursor(all.len() as u64));
            return Ok(all);
        }
        all.extend(page);
    }
}

fn entries(last: Seq) -> Result<Vec<Stored>, Damaged> {
    Ok((1..=last).map(entry).collect())
}

#[test]
fn views_survive_a_restart_and_keep_organizations_apart() {
    let root = tempfile::tempdir().unwrap();
    let views = Views::open(root.path(), "projector").unwrap();
    append(&views, "acme", 1, 3);
    append(&views, "acme-2", 1, 1);
    assert_eq!(load(&views, "acme"), entries(3));
    append(&views, "acme", 4, 9);
    drop(views);
    let views = Views::open(root.path(), "projector").unwrap();
    assert_eq!(views.orgs(), ["acme", "acme-2"]);
    assert_eq!(load(&views, "acme"), entries(9));
    assert_eq!(load(&views, "acme-2"), entries(1));
}

#[test]
fn a_view_never_skips_an_entry_and_a_rebuild_replaces_it() {
    let root = tempfile::tempdir().unwrap();
    let views = Views::open(root.path(), "projector").unwrap();
    append(&views, "acme", 1, 3);
    append(&views, "acme", 5, 6);
    assert_eq!(load(&views, "acme"), entries(3));
    append(&views, "acme", 5, 6);
    assert_eq!(load(&views, "acme"), entries(3));
    append(&views, "acme", 1, 1);
    assert_eq!(load(&views, "acme"), entries(1));
}

#[test]
fn two_services_that_share_a_root_get_a_folder_each() {
    let root = tempfile::tempdir().unwrap();
    let (first, second) =
        (Views::open(root.path(), "projector").unwrap(), Views::open(root.path(), "projector").unwrap());
    append(&first, "acme", 1, 2);
    assert_eq!(load(&first, "acme"), entries(2));
    assert_eq!(load(&second, "acme"), entries(0));
}

#[test]
fn a_write_needs_no_new_file_and_so_ends_even_when_none_can_be_made() {
    let (root, (done, ended)) = (tempfile::tempdir().unwrap(), mpsc::channel());
    let (views, org) = (Views::open(root.path(), "projector").unwrap(), "o".repeat(63));
    append(&views, &org, 1, 3);
    assert_eq!(load(&views, &org), entries(3));
    assert_eq!(root.path().join("projector-v1-1/sled/blobs").read_dir().unwrap().count(), 0);
    drop(root);
    std::thread::spawn(move || {
        append(&views, &org, 1, 9);
        views.close();
        done.send(()).unwrap();
    });
    ended.recv_timeout(Duration::from_secs(60)).expect("sled hangs");
}

#[test]
fn a_value_that_was_edited_through_sled_fails_its_checksum() {
    let root = tempfile::tempdir().unwrap();
    append(&Views::open(root.path(), "projector").unwrap(), "acme", 1, 1);
    let db = sled::Config::new().path(root.path().join("projector-v1-1/sled")).flush_every_ms(None).open().unwrap();
    let (key, value) = db.last().unwrap().unwrap();
    db.insert(key, [&value[..value.len() - 1], b"x"].concat()).unwrap();
    db.flush().unwrap();
    drop(db);
    assert_ne!(load(&Views::open(root.path(), "projector").unwrap(), "acme"), entries(1));
}
