//! From a request that a proxy forwards to the question that it raises. Pure.

mod path;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use grantlog_model::record::{Access, Attributes, Route};
use grantlog_model::{Code, Result, Text};
use serde_json::Value;

pub(crate) use self::path::SEGMENT;
use self::path::ambiguous;
pub use self::path::{Address, normalize};

/// What a route asks of whoever takes it.
#[derive(Clone, Debug, PartialEq)]
pub enum Demand {
    /// Nothing, or only a valid token.
    Open(Access),
    /// A permission.
    Check { permission: Text, resource: Option<Text>, properties: Attributes },
}

/// A request that matched a route.
#[derive(Clone, Debug, PartialEq)]
pub struct Resolved {
    pub demand: Demand,
    /// The address that was matched, for the proxy to pass on.
    pub uri: String,
}

/// Normalizes `uri` and finds its route. Where several match, the one with the leftmost literal segment wins.
pub fn resolve<'a>(routes: impl IntoIterator<Item = &'a Route>, method: &str, uri: &str) -> Result<Resolved> {
    let address = normalize(uri)?;
    let route = best(routes, method, &address)?;
    let demand = match (&route.permission, route.access) {
        (Some(permission), _) => Demand::Check {
            permission: permission.clone(),
            resource: route.resource.as_deref().map(|template| fill(template, route, &address)).transpose()?,
            properties: properties(route, address.query.as_deref().unwrap_or_default())?,
        },
        (None, Some(access)) => Demand::Open(access),
        (None, None) => return Err(Code::Forbidden.error("the route names neither a permission nor an access")),
    };
    Ok(Resolved { demand, uri: address.canonical() })
}

fn parts(route: &Route) -> impl Iterator<Item = &str> {
    route.path.split('/').filter(|part| !part.is_empty())
}

fn parameter(part: &str) -> Option<&str> {
    part.strip_prefix('{')?.strip_suffix('}')
}

fn fits(route: &Route, address: &Address, same: fn(&str, &str) -> bool) -> bool {
    parts(route).count() == address.segments.len()
        && parts(route).zip(&address.segments).all(|(part, segment)| parameter(part).is_some() || same(part, segment))
}

fn best<'a>(routes: impl IntoIterator<Item = &'a Route>, method: &str, address: &Address) -> Result<&'a Route> {
    let exact = |route| fits(route, address, |part, segment| part == segment);
    let rank = |route: &'a Route| {
        let literals = parts(route).map(|part| parameter(part).is_none());
        literals.chain([exact(route), route.path.ends_with('/') == address.trailing_slash])
    };
    // Letter case is ignored while ranking, because many frameworks send `/users/ADMIN` to the handler of
    // `/users/admin`: it must not pass as `/users/{id}`.
    let candidates = routes
        .into_iter()
        .filter(|route| route.method.eq_ignore_ascii_case(method) && fits(route, address, str::eq_ignore_ascii_case));
    let (mut best, mut tied) = (None, false);
    for route in candidates {
        match best.map_or(Ordering::Greater, |best| rank(route).cmp(rank(best))) {
            Ordering::Greater => (best, tied) = (Some(route), false),
            Ordering::Equal => tied = true,
            Ordering::Less => {}
        }
    }
    match best {
        Some(_) if tied => Err(Code::Forbidden.error("two routes match this request equally well: remove one")),
        Some(route) if exact(route) => Ok(route),
        Some(_) | None => Err(Code::Forbidden.error("no route matches this request")),
    }
}

/// One pass, so that braces in a value stay text.
fn fill(template: &str, route: &Route, address: &Address) -> Result<Text> {
    let (mut resource, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('{') {
        let Some((name, after)) = after.split_once('}') else { break };
        let (_, value) = parts(route)
            .zip(&address.segments)
            .find(|(part, _)| parameter(part) == Some(name))
            .ok_or_else(|| Code::Forbidden.error(format!("the route's path has no `{{{name}}}`")))?;
        resource.push_str(before);
        let in_type = !template.starts_with('/') && !resource.contains(':') && after.contains(':');
        if in_type && value.contains(':') {
            return Err(ambiguous("the segment that names a type holds `:`"));
        }
        resource.push_str(value);
        rest = after;
    }
    resource.push_str(rest);
    Ok(resource.into())
}

fn properties(route: &Route, query: &str) -> Result<Attributes> {
    let values = |query: &str, name: &str| -> Vec<(String, String)> {
        let pairs = url::form_urlencoded::parse(query.as_bytes());
        // Some frameworks take `Level`, `level[]` or `level[0]` for `level`.
        let names = |key: &str| key.trim().split('[').find(|it| !it.is_empty()).is_some_and(|it| alike(it, name));
        pairs.filter(|(key, _)| names(key)).map(|(key, value)| (key.into_owned(), value.into_owned())).collect()
    };
    let mut properties = Attributes::new();
    for name in &route.query {
        let found = values(query, name);
        if query.contains(';') && found != values(&query.replace(';', "&"), name) {
            return Err(ambiguous(format_args!("`;` may or may not set `{name}`")));
        }
        match found.as_slice() {
            [] => {}
            [(key, value)] if name == key.as_str() => drop(properties.insert(name.clone(), Value::from(&**value))),
            _ => return Err(ambiguous(format_args!("`{name}` is given twice, or under another spelling"))),
        }
    }
    Ok(properties)
}

fn alike(key: &str, name: &str) -> bool {
    key.trim_end_matches(']').eq_ignore_ascii_case(name)
}
