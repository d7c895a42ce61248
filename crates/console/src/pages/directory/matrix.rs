//! Which role has which permission.

use std::collections::BTreeSet;

use askama::Template;
use grantlog_model::permission::covers;
use grantlog_model::record::{Pattern, Role};
use grantlog_model::{Result, Text};

use crate::paging::{ROWS, Search};
use crate::scene::Scene;
use crate::ui::{Card, Field, Icon, Link, Page, Table, Tone};
use crate::visit::Visit;

const COLUMNS: usize = 10;

struct Mark {
    tone: Tone,
    icon: Icon,
    meaning: String,
}

#[derive(Template)]
#[template(path = "pages/matrix.html")]
struct Matrix {
    roles: Vec<Link>,
    rows: Vec<(Text, Vec<Option<Mark>>)>,
}

pub async fn matrix(visit: Visit) -> Result<Page> {
    visit.look(page).await
}

fn page(scene: &Scene<'_>) -> Result<Page> {
    let page = super::directory(scene, "/directory/matrix")?;
    let (search, wanted) = (Search::of(scene), scene.query.text("role").unwrap_or_default().trim().to_lowercase());
    let roles = scene.view.all::<Role>().map(|(uid, role)| (role.id.to_lowercase(), uid));
    let (roles, mut across) = scene.page("roles", roles.filter(|(id, _)| id.contains(&wanted)).collect(), COLUMNS)?;
    let roles: Vec<_> = roles
        .into_iter()
        .filter_map(|(_, uid)| Some((uid, scene.view.get::<Role>(uid)?, scene.view.role_patterns(uid))))
        .collect();
    let named = roles.iter().flat_map(|(.., patterns)| patterns).map(|pattern| &pattern.permission);
    let permissions: BTreeSet<_> = named.filter(|permission| search.finds(|| permission)).collect();
    let (permissions, mut down) = scene.page("page", permissions.into_iter().collect(), ROWS)?;
    for (pager, noun) in [(&mut across, "Roles"), (&mut down, "Permissions")] {
        if !pager.summary.is_empty() {
            pager.summary = format!("{noun} {}", pager.summary);
        }
    }
    let fields = vec![Field::text("q", "Permissions").example("agent:"), Field::text("role", "Roles").suggest("roles")];
    let card = Card::default().with(scene.filters(fields, "Search")).with(across);
    if permissions.is_empty() {
        return Ok(page.main(card.with(Table::new("Matrix", &[], []).or("No role has such a permission."))));
    }
    let row = |permission: &Text| roles.iter().map(|(_, role, patterns)| mark(role, patterns, permission)).collect();
    let matrix = Matrix {
        rows: permissions.into_iter().map(|permission| (permission.clone(), row(permission))).collect(),
        roles: roles.iter().map(|(uid, role, _)| Link::new(&role.id, scene.href_of(*uid, ""))).collect(),
    };
    Ok(page.main(card.with(matrix).with(down)))
}

fn mark(role: &Role, patterns: &[&Pattern], permission: &str) -> Option<Mark> {
    let covering = || patterns.iter().filter(|pattern| covers(&pattern.permission, permission));
    let (tone, icon, meaning) = match covering().find(|pattern| pattern.when.is_none()) {
        Some(_) if role.patterns().any(|own| own.permission == permission && own.when.is_none()) => {
            (Tone::Good, Icon::Yes, "Named by the role".into())
        }
        Some(pattern) if pattern.permission == permission => (Tone::Info, Icon::Inherit, "Inherited".into()),
        Some(pattern) => (Tone::Info, Icon::Inherit, format!("Through {}", pattern.permission)),
        None => (Tone::Warn, Icon::Rule, format!("When {}", covering().next()?.when.as_ref()?)),
    };
    Some(Mark { tone, icon, meaning })
}
