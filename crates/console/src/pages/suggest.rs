//! Names to offer while someone types. A list could never hold a whole organization.

use std::collections::BTreeSet;

use axum::Json;
use axum::response::IntoResponse;
use grantlog_model::record::{Entity, Group, Ou, Role};
use grantlog_model::{Code, Result, Text, Uid};

use crate::paging::Search;
use crate::scene::{Right, Scene};
use crate::visit::{Reply, Visit};

const OFFERED: usize = 20;

pub async fn names(visit: Visit) -> Result<Reply> {
    let names = visit.look(|scene| offer(scene, &scene.segment("source").unwrap_or_default())).await?;
    Ok(Reply::Raw(Json(names).into_response()))
}

fn offer(scene: &Scene<'_>, source: &str) -> Result<BTreeSet<Text>> {
    let (view, search) = (scene.view, Search::of(scene));
    let label = |uid: Uid| view.label(uid);
    let entities = |wanted: fn(&Entity) -> bool| {
        let search = &search;
        let named =
            view.all::<Entity>().filter(move |(_, it)| wanted(it)).filter_map(|(uid, it)| Some((uid, it.name()?)));
        named.filter(move |(uid, name)| search.finds(|| name) && scene.reads(*uid)).map(|(_, name)| name.clone())
    };
    let ous = || scene.readable::<Ou>().map(|(uid, _)| uid);
    let names: Box<dyn Iterator<Item = Text>> = match source {
        "principals" => Box::new(entities(|entity| entity.principal)),
        "ous" => Box::new(ous().map(label)),
        "places" => {
            Box::new(entities(|entity| !entity.principal).chain(ous().map(label)).chain(entities(|it| it.principal)))
        }
        "holders" => {
            let groups = scene.readable::<Group>().map(|(uid, _)| label(uid)).chain([label(Uid::EVERYONE)]);
            Box::new(groups.chain(entities(|entity| entity.principal)).chain(ous().map(|uid| view.holder_label(uid))))
        }
        "roles" => Box::new(scene.readable::<Role>().map(|(_, role)| role.id.clone())),
        "permissions" if scene.may_somewhere(Right::Read) => Box::new(view.vocabulary().into_iter()),
        "permissions" => Box::new(std::iter::empty()),
        _ => return Err(Code::NotFound.error(format!("There are no names of `{source}`."))),
    };
    Ok(names.filter(|name| search.finds(|| name)).take(OFFERED).collect())
}
