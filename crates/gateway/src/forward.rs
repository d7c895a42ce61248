//! `/forward-auth`: a proxy asks whether to let a request through.

use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use grantlog_model::record::{Access, Attributes, Route};
use grantlog_model::{Code, Consistency, Error, Query, Result};
use percent_encoding::utf8_percent_encode;

use crate::Gateway;
use crate::rate::Class;
use crate::refusal::Refusal;
use crate::routes::{self, Demand, Resolved};
use crate::table::input::single;
use crate::table::{Operation, Reply, bearer};

const PATH: &str = "/forward-auth";
/// Frameworks let these change the method, after it was checked.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

pub(crate) fn operations() -> Vec<Operation> {
    let summary = "Judge a request for a proxy, by the organization's routes";
    vec![Operation::open(PATH, summary, |gateway, head| Box::pin(judge(gateway, head))).for_proxies()]
}

async fn judge(gateway: Gateway, head: Parts) -> Reply {
    let needed =
        |name| single(&head.headers, name)?.ok_or_else(|| Code::Invalid.error(format!("the proxy must set `{name}`")));
    let (method, uri) = (needed("X-Forwarded-Method")?, needed("X-Forwarded-Uri")?);
    let org = organization(&gateway, &head)?;
    let entered = async { gateway.enter(bearer(&head.headers)?, Some(&org), Class::Check).await }.await;
    // With a token that was accepted, the head has just been learned.
    let consistency = if entered.is_ok() { Consistency::Bounded } else { gateway.0.config.consistency };
    let resolved = async {
        refuse_overrides(&head.headers, method)?;
        let state = gateway.projector().org(&org).await?.read(None, consistency).await?;
        routes::resolve(state.latest().all::<Route>().map(|(_, route)| route), method, uri)
    }
    .await;
    if let Ok(Resolved { demand: Demand::Open(Access::Anyone), uri }) = resolved {
        return Ok((StatusCode::OK, [("x-grantlog-uri", uri)]).into_response());
    }
    // The token comes before the verdict on the route, so that a stranger learns nothing of which routes there are.
    let caller = entered?;
    let Resolved { demand, uri } = resolved?;
    if let Demand::Check { permission, resource, properties } = demand {
        let mut query = Query { resource, context: context(&head.headers), ..Query::new(&caller.id, permission) };
        query.properties.resource = properties;
        // A proxy takes any other refusal for a fault of ours.
        let closed =
            |error: Error| if error.code == Code::Unavailable { error } else { Code::Forbidden.error(error.message) };
        let answer = caller.org.check(&query).await.map_err(closed)?;
        if !answer.allowed {
            return Err(Refusal::denied(&query.permission, answer));
        }
    }
    let subject = utf8_percent_encode(&caller.id, routes::SEGMENT).to_string();
    Ok((StatusCode::OK, [("x-grantlog-uri", uri), ("x-grantlog-subject", subject)]).into_response())
}

fn refuse_overrides(headers: &HeaderMap, method: &str) -> Result<()> {
    if METHOD_OVERRIDES.iter().flat_map(|name| headers.get_all(*name)).any(|other| other != method) {
        return Err(Code::Forbidden.error("a header asks for another method than the request's own"));
    }
    Ok(())
}

/// The token never chooses: whoever administers any organization could give themselves every route there.
fn organization(gateway: &Gateway, head: &Parts) -> Result<String> {
    // Under a longer path, which Envoy makes, the query is the client's.
    let query = head.uri.query().filter(|_| head.uri.path() == PATH).unwrap_or_default();
    let pinned = url::form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "org");
    match (pinned, single(&head.headers, "x-organization-id")?) {
        (Some((_, pinned)), Some(named)) if pinned != named => {
            Err(Code::Forbidden.error("`X-Organization-Id` names another organization than this application's"))
        }
        (Some((_, pinned)), _) => Ok(pinned.into_owned()),
        (None, Some(named)) => Ok(named.to_owned()),
        (None, None) => <[_; 1]>::try_from(gateway.projector().orgs()).map(|[only]| only.to_string()).map_err(|_| {
            Code::Forbidden.error("the proxy must name the organization, in `X-Organization-Id` or as `?org=`")
        }),
    }
}

/// The last address is the one that the proxy saw. Those before it are the client's word.
fn context(headers: &HeaderMap) -> Attributes {
    let last = headers.get_all("x-forwarded-for").into_iter().next_back();
    let address = last.and_then(|it| it.to_str().ok()?.rsplit(',').next()?.trim().parse::<std::net::IpAddr>().ok());
    address.map(|it| ("ip_address".into(), it.to_string().into())).into_iter().collect()
}
