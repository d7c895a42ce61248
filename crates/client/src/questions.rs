//! The questions that applications ask most, and the log as a stream.

use futures_util::{Stream, TryStreamExt, stream};
use grantlog_model::{Consistency, Error, Page, Query, Result, Seq, Text};
use serde::Serialize;

use crate::Client;
use crate::wire::{Filter, ListPermissions, ListResources, ListSubjects, LogEntry, LogPage, LogQuery};

/// These shorthands ask with [`Consistency::Latest`], so a change that was acknowledged before the call counts.
impl Client {
    /// Whether a subject has a permission at the organization's root. An error is never an allow.
    ///
    /// ```no_run
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// if client.has_permission("user:ada", "agent:deploy").await? {
    ///     println!("deploying");
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn has_permission(&self, subject: &str, permission: &str) -> Result<bool> {
        Ok(self.check(&latest(subject, permission)).await?.allowed)
    }

    /// Whether a subject has a permission on one resource or OU, with its owner and visibility counted.
    ///
    /// ```no_run
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// let allowed = client.can_access("user:ada", "data_source:query", "data_source:contracts").await?;
    /// # Ok(()) }
    /// ```
    pub async fn can_access(&self, subject: &str, permission: &str, resource: &str) -> Result<bool> {
        Ok(self.check(&latest(subject, permission).on(resource)).await?.allowed)
    }

    /// Every permission that a subject has on a resource, or at the root. It needs [`Client::with_key`].
    ///
    /// ```no_run
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// for permission in client.get_permissions("user:ada", Some("agent:triage")).await? {
    ///     println!("{permission}");
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn get_permissions(&self, subject: &str, resource: Option<&str>) -> Result<Vec<Text>> {
        let (subject, resource, consistency) = (subject.into(), resource.map(Text::from), Consistency::Latest);
        Ok(self.list(ListPermissions { subject, resource, consistency, ..Default::default() }).await?.items)
    }

    /// Those of the candidates on which a subject has a permission. It needs [`Client::with_key`].
    ///
    /// ```no_run
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// let retrieved = ["data_source:handbook", "data_source:payroll"];
    /// let readable = client.filter("user:ada", "data_source:query", retrieved).await?;
    /// # Ok(()) }
    /// ```
    pub async fn filter(
        &self,
        subject: &str,
        permission: &str,
        candidates: impl IntoIterator<Item: Into<Text>>,
    ) -> Result<Vec<Text>> {
        let (subject, permission, consistency) = (subject.into(), permission.into(), Consistency::Latest);
        let resources = candidates.into_iter().map(Into::into).collect();
        Ok(self.list(Filter { subject, permission, resources, consistency, ..Default::default() }).await?.items)
    }
}

impl Client {
    /// A whole list: all its pages, pinned to the first one's entry and clock. It needs [`Client::with_key`].
    ///
    /// ```no_run
    /// use grantlog_client::wire::ListSubjects;
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// let who = ListSubjects { permission: "agent:delete".into(), seq: Some(40), ..Default::default() };
    /// println!("{:?}", client.list(who).await?.items);
    /// # Ok(()) }
    /// ```
    pub async fn list<R: ListRequest>(&self, mut request: R) -> Result<Page> {
        let mut whole: Page = self.call(R::VERB, &request).await?;
        while whole.next.is_some() {
            request.continue_after(&whole);
            let page: Page = self.call(R::VERB, &request).await?;
            whole.items.extend(page.items);
            whole.next = page.next;
        }
        Ok(whole)
    }

    /// The entries that a query selects, page after page. With `wait` it goes on as entries land, until an error.
    pub fn log(&self, query: LogQuery) -> impl Stream<Item = Result<LogEntry>> + Send + use<> {
        let pages = stream::try_unfold((self.clone(), Some(query)), |(client, query)| async move {
            let Some(query) = query else { return Ok::<_, Error>(None) };
            let page: LogPage = client.call("log", &query).await?;
            let following = query.wait && !query.newest_first && query.seq.is_none();
            let next = if following {
                // A projector that is behind another must not take the stream back.
                Some(LogQuery { after: page.next.or(Some(page.seq).max(query.after)), ..query })
            } else {
                page.next.map(|after| LogQuery { after: Some(after), seq: Some(page.seq), ..query })
            };
            Ok(Some((stream::iter(page.items.into_iter().map(Ok)), (client, next))))
        });
        pages.try_flatten()
    }

    /// Every entry beyond `after`, in order, and then each new one as it lands. It needs `ledger:read`.
    ///
    /// An error ends the stream. To lose nothing, follow again from the last `seq` that was seen.
    ///
    /// ```no_run
    /// use futures_util::TryStreamExt;
    /// # async fn example(client: grantlog_client::Client) -> grantlog_client::Result<()> {
    /// let mut entries = std::pin::pin!(client.follow(0));
    /// while let Some(entry) = entries.try_next().await? {
    ///     println!("{} by {}", entry.seq, entry.author);
    /// }
    /// # Ok(()) }
    /// ```
    pub fn follow(&self, after: Seq) -> impl Stream<Item = Result<LogEntry>> + Send + use<> {
        self.log(LogQuery { after: Some(after), wait: true, ..LogQuery::default() })
    }
}

fn latest(subject: &str, permission: &str) -> Query {
    Query { consistency: Consistency::Latest, ..Query::new(subject, permission) }
}

/// A request that [`Client::list`] takes: [`ListSubjects`], [`ListResources`], [`ListPermissions`] or [`Filter`].
pub trait ListRequest: Serialize + sealed::Paged {}

mod sealed {
    pub trait Paged {
        const VERB: &str;

        fn continue_after(&mut self, page: &super::Page);
    }
}

macro_rules! list_requests {
    ($($request:ident $verb:literal,)*) => {$(
        impl ListRequest for $request {}

        impl sealed::Paged for $request {
            const VERB: &str = $verb;

            fn continue_after(&mut self, page: &Page) {
                (self.seq, self.at, self.after) = (Some(page.seq), Some(page.at), page.next.clone());
                self.min_seq = Some(page.seq);
            }
        }
    )*};
}

list_requests! {
    ListSubjects "list.subjects",
    ListResources "list.resources",
    ListPermissions "list.permissions",
    Filter "filter",
}
