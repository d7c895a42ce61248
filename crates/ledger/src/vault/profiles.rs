//! Profiles in the clear, on their way between a change and the vault.

use std::collections::{HashMap, HashSet};

use grantlog_model::record::Profile;
use grantlog_model::{Bytes32, Code, Event, Result, State, Uid};
use serde_bytes::{ByteBuf, Bytes};

use super::cipher;
use crate::Keyring;

/// Profiles, by person and commitment.
#[derive(Default)]
pub struct Profiles {
    pub(super) plain: HashMap<(Uid, Bytes32), Vec<u8>>,
    /// People who have none, because their key was destroyed.
    pub(super) destroyed: HashSet<Uid>,
}

/// Also the context that it is sealed in.
fn parcel_of(org: &str) -> String {
    format!("the parcel of a change to {org}")
}

/// Seals a prepared change's profiles for the trip to its author and back.
///
/// They reach the vault only with a change that is admitted, so one that is abandoned leaves no name behind.
pub fn seal_parcel(masters: &Keyring, org: &str, profiles: &[(Uid, Vec<u8>)]) -> Result<Vec<u8>> {
    if profiles.is_empty() {
        return Ok(Vec::new());
    }
    let profiles: Vec<_> = profiles.iter().map(|(person, bytes)| (person, Bytes::new(bytes))).collect();
    cipher::wrap(&masters.newest()?, &parcel_of(org), &profiles)
}

/// The profiles that `events`, of one entry or of a run, commit to and that `state` cannot supply.
pub fn wanted<'a>(state: &State, events: impl IntoIterator<Item = &'a Event>) -> Vec<(Uid, Bytes32)> {
    let mut needs = needs(state);
    events.into_iter().filter_map(&mut needs).collect()
}

/// A person's second event in a run is always opened: the first may replace the profile that the state has.
fn needs(state: &State) -> impl FnMut(&Event) -> Option<(Uid, Bytes32)> {
    let mut seen = HashSet::new();
    move |event| {
        let (person, commitment) = event.commitment()?;
        let held = seen.insert(person) && state.has_profile(person, commitment);
        (!held && !state.is_erased(person)).then_some((person, commitment))
    }
}

impl Profiles {
    /// Opens what [`seal_parcel`] made. One under a master key that has since been replaced is `STALE`.
    pub fn from_parcel(masters: &Keyring, org: &str, parcel: &[u8]) -> Result<Self> {
        if parcel.is_empty() {
            return Ok(Self::default());
        }
        let opened = cipher::unwrap::<Vec<(Uid, ByteBuf)>>(masters, &parcel_of(org), parcel);
        let (profiles, _) = opened.map_err(|error| match error.code {
            Code::Unavailable => Code::Stale.error("the master key has changed since the change was prepared"),
            _ => error,
        })?;
        let keyed = |(person, bytes): (Uid, ByteBuf)| ((person, Profile::commitment(person, &bytes)), bytes.into_vec());
        Ok(Self { plain: profiles.into_iter().map(keyed).collect(), destroyed: HashSet::new() })
    }

    /// Attaches their profiles to the events of the entry that is to follow `state`.
    pub fn open(&self, state: &State, events: &mut [Event]) -> Result<()> {
        let mut needs = needs(state);
        for event in events {
            let Some((person, commitment)) = needs(event) else { continue };
            match self.plain.get(&(person, commitment)) {
                Some(bytes) => event.open(bytes)?,
                None if self.destroyed.contains(&person) => {}
                None => {
                    let person = person.pseudonym();
                    return Err(Code::Invalid.error(format!(
                        "the change commits to a profile of {person} that did not come with it: \
                         submit the parcel that `prepare` gave"
                    )));
                }
            }
        }
        Ok(())
    }
}
