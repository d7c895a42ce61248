//! Whether a record makes sense by itself.

use hashbrown::HashSet;
use serde_json::Value;

use super::text;
use crate::board::PATTERNS;
use crate::eval::too_deep;
use crate::permission::{check_pattern, is_wildcard, type_of};
use crate::record::*;
use crate::{Code, Error, Result, Text, Uid, limits, suggestion};

const ALGORITHMS: [&str; 9] = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "EdDSA"];

fn invalid(field: &str, message: impl Into<String>) -> Error {
    Code::Invalid.error(message).within(field)
}

fn ensure(holds: bool, field: &str, message: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(invalid(field, message)) }
}

pub(super) fn name(field: &str, name: &str) -> Result<()> {
    if name.len() > limits::NAME_BYTES {
        return Err(Code::Limit.error(format!("a name has at most {} bytes", limits::NAME_BYTES)).within(field));
    }
    ensure(!name.trim().is_empty() && !name.contains('\0'), field, "a name cannot be blank, or hold a NUL")
}

fn described(id: &str, title: &Option<Text>, description: &Option<Text>) -> Result<()> {
    name("id", id)?;
    text("name", title.as_ref())?;
    text("description", description.as_ref())
}

fn distinct<'a>(field: &str, names: impl IntoIterator<Item = &'a Text>) -> Result<()> {
    let mut seen = HashSet::new();
    names.into_iter().try_for_each(|it| {
        name(field, it)?;
        if seen.insert(it) { Ok(()) } else { Err(invalid(field, format!("`{it}` is listed twice"))) }
    })
}

fn patterns<'a>(field: &str, patterns: impl IntoIterator<Item = &'a Text>) -> Result<()> {
    patterns.into_iter().try_for_each(|pattern| check_pattern(pattern).map_err(|error| error.within(field)))
}

fn permission(field: &str, permission: &Text) -> Result<()> {
    patterns(field, [permission])?;
    ensure(!is_wildcard(permission), field, "one permission is needed here, not a wildcard")
}

fn data<'a>(field: &str, entries: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Result<()> {
    let mut bytes = 0;
    for (key, value) in entries {
        if too_deep(value, limits::NESTING) {
            return Err(Code::Limit.error(format!("`{field}` nests at most {} deep", limits::NESTING)).within(field));
        }
        bytes += key.len() + value.to_string().len();
    }
    if bytes > limits::ATTRIBUTE_BYTES {
        return Err(Code::Limit
            .error(format!("`{field}` has at most {} bytes", limits::ATTRIBUTE_BYTES))
            .within(field));
    }
    Ok(())
}

fn attributes(field: &str, attributes: &Attributes) -> Result<()> {
    data(field, attributes.iter().map(|(key, value)| (key.as_str(), value)))
}

pub(super) fn check(record: &Record) -> Result<()> {
    match record {
        Record::Settings(it) => match it.timezone.parse::<chrono_tz::Tz>() {
            Ok(_) => Ok(()),
            Err(_) => {
                let near = suggestion(&it.timezone, chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()));
                Err(Code::Invalid.error(format!("`{}` is no IANA time zone{near}", it.timezone)))
            }
        },
        Record::Levels(it) => name("id", &it.id).and_then(|()| distinct("levels", &it.words)),
        Record::Alias(it) => {
            name("id", &it.id)?;
            let own = is_wildcard(&it.id) || type_of(&it.id) == Some("ledger");
            ensure(!own, "id", "neither a wildcard nor a `ledger:` permission can be an alias")?;
            permission("permission", &it.permission)
        }
        Record::Ou(it) => {
            name("path", &it.name)?;
            let plain = !it.name.contains('/') && !matches!(it.name.as_str(), "." | "..");
            ensure(plain, "path", "a segment of a path cannot be `.` or `..`")
        }
        Record::Entity(it) => entity(it),
        Record::Group(it) => described(&it.id, &it.name, &it.description),
        Record::Role(it) => {
            described(&it.id, &it.name, &it.description)?;
            patterns("permissions", it.permissions.iter().map(|pattern| &pattern.permission))?;
            it.tools.iter().try_for_each(|tool| permission("toolIds", &tool.permission))
        }
        Record::Binding(it) => {
            name("id", &it.id)?;
            text("reason", it.reason.as_ref())?;
            let one = it.role.is_some() == it.permissions.is_empty();
            ensure(one, "role", "a binding has either a `role` or `permissions`")?;
            let ordered = it.valid_from.zip(it.valid_until).is_none_or(|(from, until)| from < until);
            ensure(ordered, "valid_until", "`valid_until` must be after `valid_from`")?;
            patterns("permissions", it.permissions.iter().map(|pattern| &pattern.permission))
        }
        Record::Rule(it) => {
            described(&it.id, &None, &it.description)?;
            ensure(!it.permissions.is_empty(), "permissions", "a rule must cover something: leave this out for all")?;
            it.code.iter().try_for_each(|code| name("code", code))?;
            patterns("permissions", &it.permissions)
        }
        Record::Separation(it) => {
            described(&it.id, &None, &it.description)?;
            ensure(it.roles.iter().collect::<HashSet<_>>().len() > 1, "roles", "a separation needs two or more roles")
        }
        Record::Route(it) => route(it),
        Record::Consent(it) => name("purpose", &it.purpose).and_then(|()| permission("purpose", &it.permission())),
        Record::Category(it) => described(&it.id, &it.name, &it.description),
        Record::Tool(it) => {
            described(&it.id, &it.name, &it.description)?;
            permission("id", &format!("tool:{}", it.id).into())?;
            data("parameters", it.parameters.iter().map(|schema| ("", schema)))
        }
        Record::Workflow(it) => {
            described(&it.id, &it.name, &it.description)?;
            it.stages.iter().try_for_each(|stage| text("stages", stage.name.as_ref()))?;
            distinct("stages", it.stages.iter().map(|stage| &stage.id))
        }
        Record::Run(it) => name("id", &it.id),
        Record::ToolKind(it) => {
            name("id", &it.id)?;
            distinct("read", it.operations().map(|(_, operation)| operation))?;
            it.operations().try_for_each(|(_, operation)| permission("read", &format!("tool:{operation}").into()))
        }
        Record::Board(it) => described(&it.id, &it.name, &it.description),
        Record::Piece(it) => piece(it),
        Record::Delegate(it) => name("id", &it.id),
        Record::Issuer(it) => issuer(it),
        Record::Elevation(it) => {
            described(&it.id, &None, &it.description)?;
            ensure(it.max.0 > 0, "max", "`max` must be longer than nothing")?;
            if u64::from(it.max.0) > limits::ELEVATION_SECONDS {
                return Err(Code::Limit.error("an elevation lasts at most 366 days").within("max"));
            }
            Ok(())
        }
        Record::Hold(it) => reason(&it.reason),
        Record::ErasureRequest(it) => reason(&it.reason),
        Record::Key(_) | Record::Token(_) | Record::Request(_) | Record::Review(_) | Record::Decision(_) => Ok(()),
    }
}

fn reason(reason: &Text) -> Result<()> {
    ensure(!reason.trim().is_empty(), "reason", "a reason is needed")?;
    text("reason", Some(reason))
}

fn entity(entity: &Entity) -> Result<()> {
    let details = entity.details();
    if let Some(id) = entity.name() {
        name("id", id)?;
        let Some((type_name, _)) = id.split_once(':').filter(|(a, b)| !a.is_empty() && !b.trim().is_empty()) else {
            return Err(invalid("id", format!("`{id}` is no id: write `type:name`, as in `user:ada`")));
        };
        let own = matches!(type_name, "group" | "ou" | "role" | "everyone") || type_name.starts_with('/');
        if own || Uid::from_pseudonym(id).is_some() {
            return Err(invalid("id", format!("`{id}` is a name of the model's own")));
        }
        ensure(
            (type_name == "user") == entity.is_person(),
            "id",
            "a `user:` is named by a commitment, and nothing else is",
        )?;
    }
    ensure(entity.principal || !entity.disabled, "disabled", "only a principal can be disabled")?;
    if entity.is_person() {
        ensure(entity.principal, "id", "a `user:` is a principal: list it under `principals`")?;
        let bare = details.name.is_none() && details.description.is_none() && details.attributes.is_empty();
        ensure(bare, "name", "a person's name and description belong under `personal`, which can be erased")?;
    }
    if let Some(profile) = entity.profile() {
        attributes("attributes", &profile.attributes)?;
        attributes("personal", &profile.personal)?;
    }
    text("name", details.name.as_ref())?;
    text("description", details.description.as_ref())?;
    attributes("attributes", &details.attributes)
}

fn route(route: &Route) -> Result<()> {
    let method =
        !route.method.is_empty() && route.method.len() < 32 && route.method.bytes().all(|it| it.is_ascii_uppercase());
    ensure(method, "method", "a method is a word such as GET")?;
    name("path", &route.path)?;
    let Some(rest) = route.path.strip_prefix('/') else { return Err(invalid("path", "a path starts with `/`")) };
    let mut placeholders = Vec::new();
    for segment in rest.split('/').filter(|_| !rest.is_empty()) {
        let placeholder = segment.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
        let inner = placeholder.unwrap_or(segment);
        let plain = !matches!(inner, "" | "." | "..") && !inner.contains(['{', '}', '?', '#']);
        ensure(plain, "path", "each segment of a path is plain text, or one whole `{name}`")?;
        if let Some(placeholder) = placeholder {
            ensure(!placeholders.contains(&placeholder), "path", "a path cannot use one `{name}` twice")?;
            placeholders.push(placeholder);
        }
    }
    let guarded = route.permission.is_some();
    ensure(guarded != route.access.is_some(), "permission", "a route has either a `permission` or an `access`")?;
    let idle = !guarded && (route.resource.is_some() || !route.query.is_empty());
    ensure(!idle, "resource", "`resource` and `query` go with a `permission`")?;
    route.permission.iter().try_for_each(|it| permission("permission", it))?;
    if let Some(resource) = &route.resource {
        name("resource", resource)?;
        let named = |part: &str| part.split_once('}').is_some_and(|(name, _)| placeholders.contains(&name));
        ensure(resource.split('{').skip(1).all(named), "resource", "`resource` uses a `{name}` that the path lacks")?;
        let person = resource.starts_with("user:") && !resource.contains('{');
        ensure(!person, "resource", "a route cannot name one person, whose name would then be on the log")?;
    }
    let trusted = ["ou", "id", "owner", "owner_id", "visibility"];
    let claimed = route.query.iter().any(|it| trusted.contains(&it.as_str()));
    ensure(!claimed, "query", "a caller cannot be left to say where a resource is, who owns it or who sees it")?;
    distinct("query", &route.query)
}

fn piece(piece: &Piece) -> Result<()> {
    let radius = limits::BOARD_RADIUS.unsigned_abs();
    let links = piece.tool.iter().flat_map(|tool| &tool.links).map(|link| link.at);
    let far = links.clone().chain([piece.at]).flatten().any(|along| along.unsigned_abs() > radius);
    if far || piece.tool.as_ref().is_some_and(|tool| tool.range > radius) {
        return Err(Code::Limit.error(format!("a board reaches at most {radius} hexes from its centre")).within("at"));
    }
    let Some(tool) = &piece.tool else { return Ok(()) };
    if !PATTERNS.contains(&tool.pattern.as_str()) {
        return Err(invalid(
            "pattern",
            format!("`{}` is no pattern{}", tool.pattern, suggestion(&tool.pattern, PATTERNS)),
        ));
    }
    ensure(links.collect::<HashSet<_>>().len() == tool.links.len(), "links", "a hex is linked twice")
}

fn issuer(issuer: &Issuer) -> Result<()> {
    let names = [("id", &issuer.id), ("issuer", &issuer.issuer), ("audience", &issuer.audience)];
    let claims = [("subject_claim", &issuer.subject_claim), ("subject_type", &issuer.subject_type)];
    names.into_iter().chain(claims).try_for_each(|(field, value)| name(field, value))?;
    issuer.jwks_url.iter().try_for_each(|url| name("jwks_url", url))?;
    issuer.client_id.iter().try_for_each(|id| name("client_id", id))?;
    ensure(!issuer.subject_type.contains(':'), "subject_type", "a type has no colon")?;
    if issuer.algorithms.is_empty() || issuer.algorithms.iter().any(|it| !ALGORITHMS.contains(&it.as_str())) {
        return Err(invalid("algorithms", format!("choose one or more of {}", ALGORITHMS.join(", "))));
    }
    Ok(())
}
