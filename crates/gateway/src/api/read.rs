//! What the reads of the directory share: the moment, the right to see, and pages.

use std::collections::HashMap;

use grantlog_model::record::{Binding, Group, Ou, Stored};
use grantlog_model::{Code, Consistency, Document, Error, Result, Seq, Text, Time, Uid, View, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::table::Call;

/// Declares a read's request, with the fields that pick its moment. A `paged` one has those that pick its page too.
macro_rules! reading {
    (paged $name:ident { $($fields:tt)* }) => {
        reading! {
            $name {
                $($fields)*
                /// The `next` of the page before. It keeps the list at that page's `seq`.
                #[serde(alias = "next", alias = "cursor")]
                after: Option<grantlog_model::Text>,
                /// The most items in the page.
                #[schemars(range(min = 1))]
                limit: Option<usize>,
            }
        }

        impl $name {
            pub(super) fn paging(&self) -> grantlog_model::Result<$crate::api::read::Paging> {
                $crate::api::read::Paging::new(self.moment(), self.after.as_deref(), self.limit)
            }
        }
    };
    ($name:ident { $($fields:tt)* }) => {
        #[derive(serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $name {
            $($fields)*
            /// Reads the state after the last entry at or before this time.
            at: Option<grantlog_model::Time>,
            /// Reads the state after this entry.
            seq: Option<grantlog_model::Seq>,
            /// Waits for this entry, or fails.
            min_seq: Option<grantlog_model::Seq>,
        }

        impl $name {
            pub(super) fn moment(&self) -> $crate::api::read::Moment {
                $crate::api::read::Moment { at: self.at, seq: self.seq, min_seq: self.min_seq }
            }
        }
    };
}
pub(super) use reading;

reading!(paged All {});
reading!(One { pub(super) id: Text, });

/// Names the thing to remove.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Named {
    pub(super) id: Text,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    pub(super) at: Option<Time>,
    pub(super) seq: Option<Seq>,
    pub(super) min_seq: Option<Seq>,
}

impl Moment {
    pub(super) fn after(seq: Seq) -> Self {
        Self { at: None, seq: Some(seq), min_seq: Some(seq) }
    }
}

pub(super) struct Paging {
    pub(super) moment: Moment,
    skip: usize,
    limit: usize,
}

impl Paging {
    pub(super) fn new(moment: Moment, after: Option<&str>, limit: Option<usize>) -> Result<Self> {
        let limit = limit.unwrap_or(limits::HTTP_PAGE_ITEMS).min(limits::HTTP_PAGE_ITEMS);
        if limit == 0 {
            return Err(Code::Invalid.error("`limit` must be at least 1"));
        }
        let Some(after) = after else { return Ok(Self { moment, skip: 0, limit }) };
        match after.split_once('.').and_then(|(seq, skip)| Some((seq.parse().ok()?, skip.parse().ok()?))) {
            Some((seq, skip)) => Ok(Self { moment: Moment { seq: Some(seq), ..moment }, skip, limit }),
            None => Err(Code::Invalid.error("`after` is not the `next` of a page")),
        }
    }
}

/// One page of a list.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ListOf{T}")]
pub(super) struct List<T> {
    /// The entry after which it holds.
    seq: Seq,
    items: Vec<T>,
    /// To send as `after` for the next page. It is `null` on the last.
    next: Option<String>,
}

/// One state as one caller may see it. Their rights are always today's, whichever state it is.
#[derive(Clone, Copy)]
pub(super) struct Sight<'a> {
    pub(super) view: View<'a>,
    pub(super) now: Time,
    caller: Uid,
    /// It shows what `ledger:read` would. Whoever may change a thing may see what they change.
    permission: &'static str,
}

pub(super) const READ: &str = "ledger:read";

impl Call {
    pub(super) async fn look<T>(
        &self,
        moment: Moment,
        permission: &'static str,
        read: impl FnOnce(Sight<'_>) -> Result<T>,
    ) -> Result<T> {
        let state = self.caller.org.read_at(moment.seq, moment.min_seq, Consistency::Bounded).await?;
        let now = self.gateway.now();
        read(Sight { view: state.moment(moment.at, moment.seq, now)?.0, now, caller: self.caller.uid, permission })
    }
}

impl<'a> Sight<'a> {
    /// Refuses unless the caller may see what is at a place. One that is gone counts as the root.
    pub(super) fn see(self, place: Uid) -> Result<()> {
        let today = self.view.state().latest();
        let place = if today.record(place).is_some() { place } else { Uid::ROOT };
        let holds = |permission| today.require(self.caller, permission, place, self.now);
        holds(self.permission).or_else(|refusal| holds(READ).map_err(|_| refusal))
    }

    /// Where the right to see a record is judged.
    fn place_of(self, uid: Uid) -> Uid {
        let own = self.view.get::<Ou>(uid).map(|_| uid);
        let scope = || Some(self.view.get::<Binding>(uid)?.scope);
        own.or_else(scope).or_else(|| Some(self.view.get::<Group>(uid)?.ou)).unwrap_or(Uid::ROOT)
    }

    /// `NOT_FOUND`, but only for a caller who could have seen the thing anywhere.
    pub(super) fn missing(self, error: Error) -> Error {
        self.see(Uid::ROOT).err().unwrap_or(error)
    }

    /// A record that the caller may see.
    pub(super) fn find<T: Stored>(self, id: &str) -> Result<(Uid, &'a T)> {
        let code = if T::KIND == grantlog_model::record::Kind::Role { Code::RoleNotFound } else { Code::NotFound };
        let missing = || self.missing(code.error(format!("there is no {} `{id}`", T::KIND.noun())));
        let (uid, record) = self.view.find::<T>(id).ok_or_else(missing)?;
        self.see(self.place_of(uid)).map(|()| (uid, record))
    }

    /// An OU that the caller may see, by its id or its path.
    pub(super) fn ou(self, name: &str) -> Result<Uid> {
        let missing = || self.missing(Code::NotFound.error(format!("there is no OU `{name}`")));
        let uid = find_ou(self.view, name).ok_or_else(missing)?;
        self.see(uid).map(|()| uid)
    }

    /// Refuses to create what is there already, which a document would change instead.
    pub(super) fn vacant(self, found: Option<Uid>) -> Result<()> {
        let Some(uid) = found else { return Ok(()) };
        self.see(self.place_of(uid))?;
        Err(Code::Conflict.error(format!("`{}` exists already", self.view.label(uid))))
    }

    /// Those of the records that the caller may see. A caller who may see none, nor the root, is refused.
    pub(super) fn visible(self, records: impl Iterator<Item = Uid>) -> Result<Vec<Uid>> {
        let mut places = HashMap::new();
        let shown = |uid: &Uid| *places.entry(self.place_of(*uid)).or_insert_with_key(|place| self.see(*place).is_ok());
        let visible: Vec<_> = records.filter(shown).collect();
        if visible.is_empty() {
            self.see(Uid::ROOT)?;
        }
        Ok(visible)
    }

    /// One page of records, in the order given.
    pub(super) fn page<T>(self, paging: &Paging, records: &[Uid], show: fn(Self, Uid) -> Result<T>) -> Result<List<T>> {
        let (seq, end) = (self.view.seq(), paging.skip.saturating_add(paging.limit));
        let items = records.iter().take(end).skip(paging.skip).map(|uid| show(self, *uid)).collect::<Result<_>>()?;
        Ok(List { seq, items, next: (end < records.len()).then(|| format!("{seq}.{end}")) })
    }

    /// One page of the records of a type that the caller may see, oldest first.
    pub(super) fn list<R: Stored + 'a, T>(self, paging: &Paging, show: fn(Self, Uid) -> Result<T>) -> Result<List<T>> {
        self.page(paging, &self.visible(self.view.all::<R>().map(|(uid, _)| uid))?, show)
    }

    /// A record as the item that `show` gives for it.
    pub(super) fn item<T>(self, uid: Uid, list: fn(Document) -> Vec<T>) -> Result<T> {
        let mut document = Document::default();
        self.view.describe(&mut document, uid);
        list(document).pop().ok_or_else(|| Code::NotFound.error(format!("`{}` is not there", self.view.label(uid))))
    }
}

/// An OU by its id or its path, whose first slash an address may have taken.
pub(super) fn find_ou(view: View<'_>, name: &str) -> Option<Uid> {
    let by_id = name.parse().ok().filter(|uid| view.get::<Ou>(*uid).is_some());
    by_id.or_else(|| view.ou(name)).or_else(|| view.ou(&format!("/{name}")))
}
