//! The pages, by route.

mod audit;
mod board;
mod directory;
mod explorer;
mod overview;
mod requests;
mod reviews;
mod roles;
mod suggest;
mod tools;

use axum::Router;

pub use self::audit::Verifications;
use crate::Console;
use crate::ui::Link;
use crate::visit::{Visit, page};

pub fn routes() -> Router<Console> {
    Router::new()
        .route("/", page(overview::page))
        .route("/me", page(directory::me))
        .route("/me/erase", page(requests::erase_me))
        .route("/suggest/{source}", page(suggest::names))
        .route("/explorer", page(explorer::check))
        .route("/explorer/subjects", page(explorer::subjects))
        .route("/explorer/resources", page(explorer::resources))
        .route("/directory", page(directory::tree))
        .route("/directory/matrix", page(directory::matrix))
        .route("/directory/{section}", page(directory::list))
        .route("/directory/{section}/new", page(directory::edit))
        .route("/directory/{section}/{id}", page(directory::detail))
        .route("/directory/{section}/{id}/edit", page(directory::edit))
        .route("/directory/{section}/{id}/members", page(directory::members))
        .route("/directory/{section}/{id}/remove", page(directory::remove))
        .route("/roles", page(roles::list))
        .route("/roles/new", page(roles::editor))
        .route("/roles/{id}", page(roles::editor))
        .route("/roles/{id}/remove", page(roles::remove))
        .route("/tools", page(tools::catalogue))
        .route("/workflows", page(tools::workflows))
        .route("/boards", page(board::list))
        .route("/boards/new", page(board::settings))
        .route("/boards/{id}", page(board::page))
        .route("/boards/{id}/edit", page(board::settings))
        .route("/boards/{id}/remove", page(board::remove))
        .route("/requests", page(requests::list))
        .route("/requests/new/{id}", page(requests::ask))
        .route("/requests/{id}/{act}", page(requests::act))
        .route("/reviews", page(reviews::list))
        .route("/reviews/new", page(reviews::open))
        .route("/reviews/{id}", page(reviews::work))
        .route("/reviews/{id}/close", page(reviews::close))
        .route("/audit", page(audit::log))
        .route("/audit/entries/{entry}", page(audit::entry))
        .route("/audit/decisions", page(audit::decisions))
        .route("/audit/diff", page(audit::difference))
        .route("/audit/alerts", page(audit::alerts))
        .route("/audit/verify", page(audit::verify))
        .route("/audit/reports", page(audit::reports))
        .route("/audit/reports/download", page(audit::download))
}

/// Tabs, from their words and paths, with the one at `current` marked.
fn tabs(visit: &Visit, current: &str, tabs: &[(&str, &str)]) -> Vec<Link> {
    tabs.iter().map(|(text, path)| Link::new(text, visit.href(path)).current(*path == current)).collect()
}
