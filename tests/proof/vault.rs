//! The vault of two services at once, on a real server.

use grantlog_client::SecretKey;
use grantlog_ledger::Keyring;
use grantlog_ledger::vault::{Owner, Profiles, Vault, seal_parcel};
use grantlog_model::record::Profile;
use grantlog_model::{Code, Event, Stamp, State, Time, Uid};
use grantlog_testkit::Nats;

fn profile(person: Uid) -> Vec<u8> {
    format!(r#"{{"salt":"{}","id":"user:{person}"}}"#, "00".repeat(32)).into()
}

async fn store(vault: &Vault, master: &Keyring, upto: u64, people: impl Iterator<Item = Uid>) {
    let parcel = seal_parcel(master, "acme", &people.map(|person| (person, profile(person))).collect::<Vec<_>>());
    vault.store(upto, &[&Profiles::from_parcel(master, "acme", &parcel.unwrap()).unwrap()]).await.unwrap();
}

async fn fetch(vault: &Vault, people: impl Iterator<Item = Uid>) -> Result<(), Code> {
    let wanted = people.map(|person| (person, Profile::commitment(person, &profile(person)))).collect();
    vault.fetch(1, wanted).await.map(drop).map_err(|error| error.code)
}

async fn start(server: &Nats, master: &Keyring) -> (async_nats::Client, Vault) {
    let nats = async_nats::connect(server.url()).await.unwrap();
    (nats.clone(), Vault::create(&nats, "acme", master.clone(), 1).await.unwrap())
}

fn time(text: &str) -> Time {
    text.parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_key_is_lost_while_others_write_and_rewrite_the_store() {
    let (server, keys) = (Nats::start(), [SecretKey::generate(), SecretKey::generate()]);
    let master = Keyring::from_text(&format!("{},{}", *keys[0].to_text(), *keys[1].to_text())).unwrap();
    let (nats, first) = start(&server, &master).await;
    // More than one message's worth.
    store(&first, &master, 1, (1000..7100).map(Uid)).await;
    let write = async |from: u64| {
        let vault = Vault::new(&nats, "acme", master.clone());
        for person in from..from + 15 {
            // Both write the even ones, and must agree on their keys.
            store(&vault, &master, person, [Uid(person), Uid(300 + person % 100 / 2 * 2)].into_iter()).await;
        }
    };
    let rewrite = async |from: usize| {
        let vault = Vault::new(&nats, "acme", master.clone());
        for round in from..from + 2 {
            vault.rewrap(keys[round % 2].public()).await.unwrap();
        }
    };
    tokio::join!(write(400), write(500), rewrite(0), rewrite(1));

    let everyone = (400..415).chain(500..515).chain((300..315).step_by(2)).chain(1000..7100).map(Uid);
    assert_eq!(fetch(&Vault::new(&nats, "acme", master), everyone).await, Ok(()));
    let streams = async_nats::jetstream::new(nats).query_account().await.unwrap().streams;
    assert_eq!(streams, 2, "the vault and one key store");
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_go_when_they_expire_or_their_change_can_no_longer_land() {
    let (server, master) = (Nats::start(), Keyring::from(SecretKey::generate()));
    let (_, vault) = start(&server, &master).await;
    let (erased, abandoned, in_flight) = (Uid(300), Uid(301), Uid(302));
    store(&vault, &master, 1, [erased, abandoned].into_iter()).await;
    store(&vault, &master, 2, [in_flight].into_iter()).await;
    let expires = time("2031-01-16T09:00:00Z");
    let sealed = vault.keys(Some(expires)).await.unwrap().seal(Owner::expiring(expires), b"a stranger").unwrap();
    let sweep = async |state: &State, now| {
        vault.destroy(vault.survey().await.unwrap().against(state, now)).await.unwrap();
        vault.keys(None).await.unwrap().open(Owner::expiring(expires), &sealed).unwrap()
    };

    let mut state = State::new("acme");
    let stamp = Stamp { at: expires, author: Uid::LEDGER, reason: None };
    state.fold(stamp, &[Event::Join { group: Uid(400), member: erased }, Event::Erase { person: erased }]);
    assert_eq!(sweep(&state, expires).await.as_deref(), Some(&b"a stranger"[..]));
    assert_eq!(fetch(&vault, [erased, in_flight].into_iter()).await, Ok(()));
    assert_eq!(fetch(&vault, [abandoned].into_iter()).await, Err(Code::Unavailable), "missing is not erased");
    assert!(vault.vouch(&State::new("acme")).is_err() && vault.vouch(&state).is_ok());
    assert_eq!(sweep(&state, time("2031-01-17")).await, None);
}
