//! The log as events of the Open Cybersecurity Schema Framework, in its category Identity & Access Management.

use grantlog_model::record::Record;
use grantlog_model::{Bytes32, Seq, State, Uid, View};
use serde_json::{Value, json};

use crate::describe::{Action, Described, describe, words};

const VERSION: &str = "1.3.0";

type Named = (u32, &'static str);

const ACCOUNT_CHANGE: Named = (3001, "Account Change");
const ENTITY_MANAGEMENT: Named = (3004, "Entity Management");
const USER_ACCESS: Named = (3005, "User Access Management");
const GROUP_MANAGEMENT: Named = (3006, "Group Management");

fn user(view: View<'_>, uid: Uid) -> Value {
    json!({"uid": uid, "name": view.holder_label(uid)})
}

/// The class, the activity, and the fields that the class requires.
fn classify(view: View<'_>, change: &Described) -> (Named, Named, Value) {
    let is_principal = matches!(change.subject.and_then(|uid| view.last_record(uid)), Some((_, Record::Entity(_))));
    let (subject, itself) = (change.subject.map(|uid| user(view, uid)), user(view, change.uid));
    let entity = || json!({"entity": {"uid": change.uid, "name": change.id, "type": change.kind}});
    let account = |activity| (ACCOUNT_CHANGE, activity, json!({"user": itself}));
    match (change.kind, change.action) {
        (_, Action::Granted | Action::Removed | Action::Expired) => {
            let activity =
                if change.action == Action::Granted { (1, "Assign Privileges") } else { (2, "Revoke Privileges") };
            let (class, holder) = if is_principal { (USER_ACCESS, "user") } else { (GROUP_MANAGEMENT, "group") };
            (class, activity, json!({holder: subject, "privileges": change.access, "resource": {"name": change.scope}}))
        }
        (_, Action::Joined) => (GROUP_MANAGEMENT, (3, "Add User"), json!({"group": itself, "user": subject})),
        (_, Action::Left) => (GROUP_MANAGEMENT, (4, "Remove User"), json!({"group": itself, "user": subject})),
        ("group", Action::Deleted) => (GROUP_MANAGEMENT, (5, "Delete"), json!({"group": itself})),
        ("group", Action::Created) => (GROUP_MANAGEMENT, (6, "Create"), json!({"group": itself})),
        ("principal", Action::Created) => account((1, "Create")),
        (_, Action::Enabled) => account((2, "Enable")),
        (_, Action::Disabled) => account((5, "Disable")),
        ("principal", Action::Deleted) => account((6, "Delete")),
        ("principal", Action::Changed) => account((99, "Update")),
        (_, Action::Created) => (ENTITY_MANAGEMENT, (1, "Create"), entity()),
        (_, Action::Changed) => (ENTITY_MANAGEMENT, (3, "Update"), entity()),
        (_, Action::Deleted) => (ENTITY_MANAGEMENT, (4, "Delete"), entity()),
    }
}

/// One event for each thing that an entry changed.
pub(crate) fn events(state: &State, seq: Seq, hash: Option<Bytes32>) -> Vec<Value> {
    let (Some(stamp), view) = (state.stamp(seq), state.view(seq)) else { return Vec::new() };
    let event = |(index, change): (usize, Described)| {
        let ((class_uid, class_name), (activity_id, activity_name), own) = classify(view, &change);
        let alarming = change.detail.iter().any(|it| it == "glass broken");
        let (severity_id, severity) = if alarming { (4, "High") } else { (1, "Informational") };
        let mut event = json!({
            "category_uid": 3,
            "category_name": "Identity & Access Management",
            "class_uid": class_uid,
            "class_name": class_name,
            "activity_id": activity_id,
            "activity_name": activity_name,
            "type_uid": class_uid * 100 + activity_id,
            "type_name": format!("{class_name}: {activity_name}"),
            "time": stamp.at.0.timestamp_millis(),
            "severity_id": severity_id,
            "severity": severity,
            "status_id": 1,
            "status": "Success",
            "message": format!("{} {} {}", change.kind, change.id, words(&json!(change.action))),
            "actor": {"user": user(view, stamp.author)},
            "metadata": {
                "version": VERSION,
                "product": {"name": "grantlog", "vendor_name": "grantlog", "version": env!("CARGO_PKG_VERSION")},
                "uid": format!("{}/{seq}/{index}", state.org()),
                "correlation_uid": hash,
                "sequence": seq,
                "tenant_uid": state.org(),
                "original_time": stamp.at,
            },
            "unmapped": {
                "reason": stamp.reason,
                "subject": change.subject.map(|uid| view.holder_label(uid)),
                "access": change.access,
                "scope": change.scope,
                "until": change.until,
                "detail": change.detail,
            },
        });
        if let (Value::Object(fields), Value::Object(own)) = (&mut event, own) {
            fields.extend(own);
        }
        event
    };
    describe(state, seq).into_iter().enumerate().map(event).collect()
}
