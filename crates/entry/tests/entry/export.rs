use grantlog_entry::export::entry_line;
use grantlog_entry::{Checkpoint, Fault, verify_export};
use grantlog_model::{Event, Uid};

use crate::log::*;

fn verify(lines: &[String], trusted: u8, kept: &[Checkpoint]) -> Result<u64, Fault> {
    verify_export(lines.concat().as_bytes(), &[key(trusted).public()], kept).map(|verified| verified.entries)
}

fn first_bad(lines: &[String]) -> u64 {
    verify(lines, LEDGER, &[]).unwrap_err().seq
}

#[test]
fn any_flipped_byte_of_the_file_fails_at_its_line() {
    let file = Log::of(2).lines().concat().into_bytes();
    let trusted = [key(LEDGER).public()];
    assert_eq!(verify_export(&file[..], &trusted, &[]).unwrap().entries, 2);
    for at in 0..file.len() {
        let line = file[..at].iter().filter(|byte| **byte == b'\n').count() as u64;
        for mask in [1, 1 << (1 + at % 7)] {
            let mut altered = file.clone();
            altered[at] ^= mask;
            let fault = verify_export(&altered[..], &trusted, &[]).expect_err(&format!("byte {at} ^ {mask}"));
            assert!(line == 0 || fault.seq == line, "byte {at} of line {line}: {fault}");
        }
    }
}

#[test]
fn any_flipped_byte_of_an_entry_fails_though_its_line_is_made_to_match() {
    let log = Log::of(3);
    let good = log.lines();
    for at in 0..log.entries[1].bytes.len() {
        let (mut lines, mut altered) = (good.clone(), log.entries[1].bytes.to_vec());
        altered[at] ^= 1 << (at % 8);
        lines[2] = entry_line(2, &altered);
        assert_eq!(first_bad(&lines), 2, "byte {at}");
    }
}

#[test]
fn any_dropped_repeated_or_swapped_entry_and_any_cut_is_named() {
    let good = Log::of(5).lines();
    let edited = |edit: &dyn Fn(&mut Vec<String>)| {
        let mut lines = good.clone();
        edit(&mut lines);
        first_bad(&lines) as usize
    };
    for seq in 1..=5 {
        assert_eq!(edited(&|lines| drop(lines.remove(seq))), seq);
        assert_eq!(edited(&|lines| lines.truncate(seq)), seq);
        assert_eq!(edited(&|lines| lines.insert(seq, lines[seq].clone())), seq + 1);
        for later in seq + 1..=5 {
            assert_eq!(edited(&|lines| lines.swap(seq, later)), seq);
        }
    }
    assert_eq!(edited(&|lines| drop(lines.remove(0))), 0);
}

#[test]
fn a_validly_signed_cut_or_fork_fails_only_against_a_kept_checkpoint() {
    let kept = [Log::of(5).checkpoint()];
    assert_eq!(verify(&Log::of(5).lines(), LEDGER, &kept), Ok(5));
    assert_eq!(verify(&Log::of(9).lines(), LEDGER, &kept), Ok(9));
    for (log, seq, problem) in [
        (Log::of(4), 5, "cut or rolled back"),
        (Log::of(2).grown(3, 1), 5, "forked"),
        (Log::of(4).grown(5, 1), 5, "forked"),
    ] {
        assert_eq!(verify(&log.lines(), LEDGER, &[]), Ok(log.chain.seq()));
        let fault = verify(&log.lines(), LEDGER, &kept).unwrap_err();
        assert!(fault.seq == seq && fault.problem.contains(problem), "{fault}");
    }
}

#[test]
fn any_key_that_the_ledger_has_had_verifies_it_and_no_other() {
    let just_rotated = Log::of(2).rotated(NEXT_LEDGER);
    for log in [just_rotated.clone(), just_rotated.grown(2, 0)] {
        for trusted in [LEDGER, NEXT_LEDGER] {
            assert_eq!(verify(&log.lines(), trusted, &[Log::of(2).checkpoint()]), Ok(log.chain.seq()));
        }
        assert_eq!(verify(&log.lines(), STRANGER, &[]).unwrap_err().seq, 1);
    }
}

#[test]
fn a_forger_gains_nothing_by_naming_the_trusted_key() {
    let mut forged = Log::founded(STRANGER, vec![]).rotated(LEDGER);
    forged.ledger = key(STRANGER);
    assert_eq!(first_bad(&forged.lines()), 1);

    let mut lines = Log::of(3).lines();
    lines[1] = Log::founded(STRANGER, vec![]).lines().remove(1);
    assert_eq!(first_bad(&lines), 1);
}

#[test]
fn a_change_must_be_signed_by_its_authors_key_of_the_day() {
    for author in [Uid::FOUNDER, Uid::LEDGER] {
        let mut log = Log::of(2);
        log.append(&log.change(author, &key(STRANGER), vec![]), &key(STRANGER));
        assert_eq!(first_bad(&log.lines()), 3);
    }
    let mut log = Log::of(2);
    log.add(vec![Event::Remove { uid: FOUNDERS_KEY }]);
    assert_eq!(verify(&log.lines(), LEDGER, &[]), Ok(3));
    assert_eq!(first_bad(&log.grown(1, 0).lines()), 4);
}

#[test]
fn windows_line_ends_a_byte_order_mark_and_empty_lines_change_nothing() {
    let log = Log::of(2);
    let windows = |text: String| format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
    let kept: Checkpoint = windows(log.checkpoint().to_string()).parse().unwrap();
    assert_eq!(verify(&[windows(log.lines().concat())], LEDGER, &[kept]), Ok(2));
}

#[test]
fn a_witness_may_add_a_signature_to_a_checkpoint() {
    let cosigned: Checkpoint =
        format!("{}\u{2014} witness.example AAAAAAAA\n", Log::of(2).checkpoint()).parse().unwrap();
    assert!(cosigned.is_signed_by(key(LEDGER).public()));
    assert!(!cosigned.is_signed_by(key(STRANGER).public()));
}

#[test]
fn a_newer_export_is_refused_by_name() {
    let fault = verify(&["{\"format\":2,\"unheard_of\":true}\n".into()], LEDGER, &[]).unwrap_err();
    assert!(fault.problem.contains("the export has format 2, and this grantlog reads format 1"), "{fault}");
}
