//! Creating, editing and removing what is in the directory. A form's fields are those of a document's item.

use grantlog_model::record::{Binding, Elevation, Entity, Group, Rule, Visibility};
use grantlog_model::{Code, Document, Error, Intent, Result, Text, Time, Uid, View};
use serde_json::{Value, json};

use super::Section;
use crate::edit::{Edit, document};
use crate::scene::Scene;
use crate::ui::{Cell, Field, Form, Page, Shape};
use crate::visit::{Reply, Visit};

/// A thing as the item of a document's list `key`, when its form was first opened.
pub fn stored_item(scene: &Scene<'_>, uid: Uid, key: &str) -> Result<Value> {
    // The viewer's right to read it was judged for now, and is judged again for then.
    let then = scene.at(scene.state.view(scene.base()?));
    let view = if then.view.record(uid).is_some() && then.reads(uid) { then.view } else { scene.view };
    let mut document = Document::default();
    view.describe(&mut document, uid);
    let mut document = serde_json::to_value(document).map_err(Error::from_serde)?;
    Ok(document.pointer_mut(&format!("/{key}/0")).map(Value::take).unwrap_or_default())
}

impl Section {
    fn id_field(self) -> &'static str {
        if self == Self::Rules { "rule_id" } else { "id" }
    }

    fn fields(self, new: bool, person: bool) -> Vec<Field> {
        let ou = || Field::text("ou", "OU").suggest("ous").example("The root").half();
        let scope = || Field::text("scope", "Scope").suggest("places").example("The root").half();
        let role = || Field::text("role", "Role").suggest("roles").half();
        let description = || Field::text("description", "Description");
        let list = |name, label| Field::new(name, label, Shape::List).hint("One a line.").half();
        let id = Field::text(self.id_field(), "Id");
        let (id, mut fields) = match self {
            Self::Ous => {
                return vec![Field::text("ou", "Path").suggest("ous").hint("Missing parents are created.").required()];
            }
            Self::Groups => {
                let mut fields = vec![Field::text("name", "Name").half(), ou(), description()];
                fields.extend(new.then(|| {
                    Field::new("members", "Members", Shape::List)
                        .hint("One a line: a principal, group:NAME or ou:PATH.")
                }));
                (id.example("eng-leads").required(), fields)
            }
            Self::Principals | Self::Resources => {
                let visibilities = Visibility::ALL.map(|it| (it.as_str(), it.as_str()));
                let mut fields = vec![ou(), Field::text("owner", "Owner").suggest("principals").half()];
                if !person {
                    fields.extend([Field::text("name", "Name").half(), description().half()]);
                }
                fields.push(
                    Field::new("attributes", "Attributes", Shape::Yaml)
                        .example("department: engineering")
                        .hint("YAML. Conditions read these."),
                );
                if self == Self::Principals && (new || person) {
                    fields.push(
                        Field::new("personal", "Personal data", Shape::Yaml)
                            .example("name: …\nemail: …")
                            .hint("YAML, for a person. It stays off the log and can be erased."),
                    );
                }
                fields.extend([
                    Field::choice("visibility", "Visibility", visibilities).value("private"),
                    list("allowed_roles", "Allowed roles"),
                    list("allowed_teams", "Allowed teams"),
                    list("allowed_users", "Allowed users"),
                    list("members", "Members"),
                ]);
                if self == Self::Principals {
                    fields.push(Field::new("disabled", "Disabled: denied everything", Shape::Flag));
                }
                let example = if self == Self::Principals { "user:ada or agent:triage" } else { "skill:summarize" };
                (id.example(example).required(), fields)
            }
            Self::Bindings => {
                let time = |name, label, example| Field::new(name, label, Shape::Time).example(example).half();
                let fields = vec![
                    Field::text("principal", "Principal").suggest("holders").example("group:sre").required().half(),
                    Field::choice("effect", "Effect", [("allow", "Allow"), ("deny", "Deny")]).half(),
                    role(),
                    scope(),
                    Field::new("permissions", "Permissions, instead of a role", Shape::List)
                        .example("agent:read")
                        .hint("One a line."),
                    time("valid_from", "From", "At once"),
                    time("valid_until", "Until", "For good; or a date, or in 4h"),
                    Field::new("when", "Condition", Shape::Yaml)
                        .example("env.ip_address: {cidr: 192.0.2.0/24}")
                        .hint("Optional: own, public, member, visible, or YAML."),
                    Field::text("reason", "Reason"),
                ];
                (id.example("Optional"), fields)
            }
            Self::Rules => {
                let effects =
                    [("allow", "Only when the condition is true"), ("deny", "Never when the condition is true")];
                let fields = vec![
                    description(),
                    Field::choice("effect", "Effect", effects).half(),
                    scope(),
                    Field::new("permissions", "Permissions that it covers", Shape::List)
                        .example("All of them")
                        .hint("One a line."),
                    Field::new("conditions", "Condition", Shape::Yaml)
                        .example("env.time_of_day: {between: [\"09:00\", \"17:00\"]}")
                        .hint("YAML.")
                        .required(),
                    Field::text("code", "Denial code").example("FORBIDDEN"),
                ];
                (id.required(), fields)
            }
            Self::Policies => {
                let fields = vec![
                    description(),
                    Field::text("eligible", "Who may ask").suggest("holders").example("group:sre").required(),
                    role().required(),
                    scope(),
                    Field::text("max", "For at most").example("4h").required().half(),
                    Field::new("approvals", "Approvals needed", Shape::Number).example("1").half(),
                    Field::new(
                        "break_glass",
                        "Break-glass: raises an alert, and needs a sign-off afterwards",
                        Shape::Flag,
                    ),
                ];
                (id.required(), fields)
            }
        };
        fields.splice(0..0, new.then_some(id));
        fields
    }

    fn has(self, view: View<'_>, id: &str) -> bool {
        match self {
            Self::Ous => view.ou(id).is_some(),
            Self::Groups => view.find::<Group>(id.strip_prefix("group:").unwrap_or(id)).is_some(),
            Self::Principals | Self::Resources => view.find::<Entity>(id).is_some(),
            Self::Bindings => view.find::<Binding>(id).is_some(),
            Self::Rules => view.find::<Rule>(id).is_some(),
            Self::Policies => view.find::<Elevation>(id).is_some(),
        }
    }

    /// What a document calls a thing of this section.
    fn id(self, view: View<'_>, uid: Uid) -> Text {
        if self == Self::Groups { view.id(uid) } else { view.label(uid) }
    }

    fn intent(self, form: &Form, scene: &Scene<'_>, now: Time, existing: Option<Text>) -> Result<Intent> {
        let field = if self == Self::Ous { "ou" } else { self.id_field() };
        let typed: Option<Text> = form.get(field, now)?;
        // A document would quietly edit the thing that has the name.
        if let Some(id) = typed.as_ref().filter(|id| existing.is_none() && self.has(scene.head, id)) {
            scene.require_somewhere(self.about().right)?;
            return Err(Code::Conflict.error(format!("`{id}` exists already")).within(field));
        }
        document(match (self, existing) {
            (Self::Ous, None) => json!({"ous": [typed]}),
            (Self::Ous, Some(from)) => json!({"move": [{"ou": from, "to": typed}]}),
            (_, existing) => {
                let mut item = form.changes(now)?;
                item.extend(existing.map(|id| (field.to_owned(), id.as_str().into())));
                json!({self.about().key: [item]})
            }
        })
    }
}

pub async fn edit(visit: Visit) -> Result<Reply> {
    let section = Section::of(&visit)?;
    let (about, list) = (section.about(), visit.href(&section.path()));
    let (page, edit, existing) = visit
        .look(|scene| {
            if scene.segment("id").is_none() {
                scene.require_somewhere(about.right)?;
                let page = Page::new(format!("New {}", about.noun), "").under(about.title, list.clone());
                return Ok((page, Edit::new(Form::new(section.fields(true, false)), "Create", list), None));
            }
            let uid = section.subject(scene)?;
            let (id, back) = (section.id(scene.view, uid), scene.href_of(uid, ""));
            let mut form =
                Form::new(section.fields(false, scene.view.get::<Entity>(uid).is_some_and(Entity::is_person)));
            form.load(&if section == Section::Ous { json!({"ou": id}) } else { stored_item(scene, uid, about.key)? });
            let page = Page::new(format!("Edit {} {id}", about.noun), "").under("Back", back.clone());
            Ok((page, Edit::new(form, "Save", back), Some(id)))
        })
        .await?;
    edit.page(&visit, page, |form, scene, now| section.intent(form, scene, now, existing)).await
}

pub async fn members(visit: Visit) -> Result<Reply> {
    let (page, edit, id, leaver) = visit
        .look(|scene| {
            let (uid, group) = scene.subject::<Group>()?;
            let back = scene.href_of(uid, "");
            let page = |title: &str| Page::new(title, scene.chip(uid)).under("Back", back.clone());
            let Some(leaver) = scene.query.text("leave") else {
                let member =
                    Field::text("add_members", "Member").suggest("holders").hint("A principal, group:NAME or ou:PATH.");
                let edit = Edit::new(Form::new(vec![member.required()]), "Add", back.clone());
                return Ok((page("Add a member"), edit, group.id.clone(), None));
            };
            let leaver = scene
                .view
                .members(uid)
                .find(|member| leaver.parse() == Ok(*member))
                .ok_or_else(|| scene.absent("member"))?;
            let edit = Edit::at_once("Take out", back.clone(), scene.chip(leaver).text("leaves the group."));
            Ok((page("Take a member out"), edit, group.id.clone(), Some(scene.view.holder_label(leaver))))
        })
        .await?;
    edit.page(&visit, page, |form, _, now| {
        document(match leaver {
            Some(leaver) => json!({"groups": [{"id": id, "remove_members": [leaver]}]}),
            None => json!({"groups": [{"id": id, "add_members": [form.get::<Text>("add_members", now)?]}]}),
        })
    })
    .await
}

pub async fn remove(visit: Visit) -> Result<Reply> {
    let section = Section::of(&visit)?;
    let (id, back) = visit
        .look(|scene| section.subject(scene).map(|uid| (section.id(scene.view, uid), scene.href_of(uid, ""))))
        .await?;
    let about = section.about();
    let page = Page::new(format!("Remove {} {id}", about.noun), "").under("Back", back.clone());
    let remark = Cell::new().text("Whatever names it goes with it. Its history stays on the log.");
    let edit = Edit::at_once("Remove", back, remark).then(section.path());
    edit.page(&visit, page, |_, _, _| document(json!({"remove": {about.key: [id]}}))).await
}
