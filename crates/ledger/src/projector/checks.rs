//! The verbs that NATS's own credentials guard: `check`, `checks` and `keys`.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use grantlog_client::wire::{Answers, Checks, Format, Keys, KeysQuery, Outcome};
use grantlog_model::record::{Key, Rel};
use grantlog_model::{Code, Consistency, Query, Result, limits};

use super::{Org, Projector};
use crate::blocking_if_large;
use crate::service::{Handler, Request};

/// A larger query gets a task of its own, so that it holds up no other.
const SMALL_QUERY_BYTES: usize = 8 << 10;
/// About what a query costs, as bytes to work through.
const QUERY_BYTES: usize = 512;

struct Check(Projector);

impl Handler for Check {
    fn answer(&self, request: Request) -> BoxFuture<'static, Result<Vec<u8>>> {
        let projector = self.0.clone();
        Box::pin(async move {
            let query = request.decode()?;
            request.format.encode(&projector.org(&request.org).await?.check(&query).await?)
        })
    }

    fn answer_at_once(&self, org: &str, format: Format, body: &[u8]) -> Option<Result<Vec<u8>>> {
        let org = self.0.known(org).filter(|_| body.len() <= SMALL_QUERY_BYTES)?;
        let answer = match format.decode_request(body) {
            Ok(query) => org.check_now(&query)?,
            Err(error) => Err(error),
        };
        Some(answer.and_then(|answer| format.encode(&answer)))
    }
}

impl Org {
    /// Decides a batch on one state, as fresh as the most demanding query asks, and logs the decisions.
    pub async fn checks(&self, queries: &[Query]) -> Result<Vec<Outcome>> {
        if queries.len() > limits::BATCH_QUERIES {
            let (count, most) = (queries.len(), limits::BATCH_QUERIES);
            return Err(Code::Limit.error(format!("the batch has {count} queries, and may have {most}")));
        }
        let latest = queries.iter().any(|query| query.consistency == Consistency::Latest);
        let consistency = if latest { Consistency::Latest } else { Consistency::Bounded };
        let min_seq = queries.iter().filter_map(|query| query.min_seq).max();
        let seq = queries.iter().filter_map(|query| query.seq).max();
        let state = match self.read_at(seq, min_seq, consistency).await {
            // An entry that does not come fails only the queries that wait for it.
            Err(_) if min_seq.is_some() => self.read(None, Consistency::Latest).await?,
            state => state?,
        };
        let decide = |query: &Query| match query.min_seq {
            Some(min_seq) if min_seq > state.head() => Err(super::org::not_come(min_seq, state.head())),
            _ => self.decide(&state, query),
        };
        Ok(blocking_if_large(queries.len() * QUERY_BYTES, || queries.iter().map(decide).map(Into::into).collect()))
    }
}

async fn checks(org: Result<Arc<Org>>, request: Request) -> Result<Vec<u8>> {
    let (format, size) = (request.format, request.body.len());
    if format.is_list(&request.body) {
        let queries: Vec<Query> = blocking_if_large(size, || format.decode(&request.body))?;
        let answers = org?.checks(&queries).await?;
        return blocking_if_large(size, || format.encode(&answers));
    }
    let Checks { queries } = request.decode()?;
    let answers = org?.checks(&queries).await?;
    blocking_if_large(size, || format.encode(&Answers { answers }))
}

async fn keys(org: Result<Arc<Org>>, request: Request) -> Result<Vec<u8>> {
    let (KeysQuery { principal }, org) = (request.decode()?, org?);
    // With the log broken, an auditor still needs to find the key with which to ask where.
    let state = org.read_even_if_broken().await?;
    let view = state.latest();
    let keys = view.principal(&principal).into_iter().flat_map(|uid| view.referring::<Key>(Rel::Principal, uid));
    request.format.encode(&Keys { items: keys.map(|(_, key)| key.public).collect() })
}

impl Projector {
    pub(super) async fn serve_checks(&self) -> Result<()> {
        self.0.service.listen(&self.0.options.orgs, "check", Check(self.clone())).await?;
        self.serve("checks", checks).await?;
        self.serve("keys", keys).await
    }

    /// Answers a verb on NATS. The handler sees to its request before the organization, so that garbage is `INVALID`.
    pub(super) async fn serve<R: Future<Output = Result<Vec<u8>>> + Send + 'static>(
        &self,
        verb: &'static str,
        handler: impl Fn(Result<Arc<Org>>, Request) -> R + Clone + Send + Sync + 'static,
    ) -> Result<()> {
        let projector = self.clone();
        let handler = move |request: Request| {
            let (projector, handler) = (projector.clone(), handler.clone());
            async move { handler(projector.org(&request.org).await, request).await }
        };
        self.0.service.listen(&self.0.options.orgs, verb, handler).await
    }
}
