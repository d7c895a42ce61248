//! Any bytes as an entry and as a change, and as damage to a real change's events, which are then judged.
#![no_main]

use std::sync::LazyLock;

use grantlog_entry::{Change, SignedEntry, decode, encode};
use grantlog_fuzz::{interrogate, now, organization};
use grantlog_model::{Bytes32, Event, Intent, Prepared, Stamp, State, Uid};

fn stamp() -> Stamp {
    Stamp { at: now(), author: Uid::FOUNDER, reason: None }
}

/// Ids are counted from `first`, so that damage to one byte often makes another record's id.
fn prepare(state: &mut State, intent: &Intent, first: u64) -> Prepared {
    let mut ids = first..;
    state.prepare(stamp(), intent, &mut || ids.next().unwrap()).unwrap()
}

fn founded() -> State {
    let mut state = State::new("acme");
    let intent = Intent::Found { operator: "operator:root".into(), public: Bytes32([1; 32]), document: Box::default() };
    let founding = prepare(&mut state, &intent, 256);
    state.admit(stamp(), 0, &founding.events).unwrap();
    state
}

static EVENTS: LazyLock<Vec<u8>> =
    LazyLock::new(|| encode(&prepare(&mut founded(), &organization().into(), 272).events).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(entry) = SignedEntry::decode(bytes.to_vec().into()) {
        let _ = entry.change.open();
    }
    if let Ok(change) = Change::decode(bytes) {
        assert_eq!(Change::decode(&change.encode().unwrap()).unwrap(), change);
    }
    let mut damaged = EVENTS.clone();
    for [high, low, byte] in bytes.as_chunks().0 {
        damaged[usize::from(u16::from_be_bytes([*high, *low])) % EVENTS.len()] = *byte;
    }
    let Ok(events) = decode::<Vec<Event>>("events", &damaged) else { return };
    let mut state = founded();
    let before = state.latest().show();
    if state.admit(stamp(), 1, &events).is_ok() {
        interrogate(&state);
        state.undo();
    }
    assert_eq!((state.head(), state.latest().show()), (1, before));
});
