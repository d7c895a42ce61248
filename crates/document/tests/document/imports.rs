use grantlog_document::import::{self, Imported};
use grantlog_document::{Sandbox, presets, to_yaml};
use grantlog_model::{Query, Result};
use serde_json::json;

use crate::{now, refusals, source};

/// Applies the import as it is printed, on top of the default presets. Each question ends in `Y` or `.`.
#[track_caller]
fn answers(imported: Result<Imported>, questions: &[&str]) {
    let printed = source(&to_yaml(&imported.unwrap().document).unwrap());
    let mut sandbox = Sandbox::found("acme", presets::document(&presets::DEFAULT).unwrap(), now()).unwrap();
    sandbox.apply(Sandbox::OPERATOR, printed.document("acme").unwrap().document, now()).unwrap();
    for question in questions {
        let words: Vec<&str> = question.split(' ').collect();
        let mut query = Query::new(words[0], words[1]).on(words[2]);
        if let [_, _, _, ou, _] = words[..] {
            query.properties.resource = serde_json::from_value(json!({"ou": ou})).unwrap();
        }
        assert_eq!(sandbox.state().check(&query, now()).unwrap().allowed, question.ends_with('Y'), "{question}");
    }
}

#[test]
fn csv_carries_every_field_of_a_binding() {
    let table = "Principal;Role;Permissions;Effect;Valid until;When;Scope;Id;Reason;Valid from
ada;AgentViewer
user:ada;;skill:read, mcp:read;DENY
agent:a;;doc:read;;16.01.2020
group:g;;[doc:read];;;{user.grade: {gte: 3}};/acme;g1;Audit;2031-01-16";
    let binding = json!({
        "id": "g1", "principal": "group:g", "permissions": ["doc:read"], "scope": "/acme",
        "when": {"user.grade": {"gte": 3}}, "valid_from": "2031-01-16T00:00:00Z", "reason": "Audit",
    });
    assert_eq!(json!(import::csv(&[source(table)], &[]).unwrap().document.bindings[3]), binding);
    let questions = ["user:ada agent:read /acme Y", "user:ada mcp:read /acme .", "agent:a doc:read /acme ."];
    answers(import::csv(&[source(table)], &[]), &questions);
}

#[test]
fn csv_passes_over_a_column_only_when_told_to() {
    let table = [source("principal,Line Manager,role\nada,bo,AgentViewer")];
    assert!(import::csv(&table, &["remarks".into()]).is_err());
    answers(import::csv(&table, &["line manager".into()]), &["user:ada agent:read /acme Y"]);
}

#[test]
fn csv_refuses_what_it_would_have_to_drop_or_guess() {
    refusals(
        |text| import::csv(&[source(text)], &[]),
        &[
            ("principal,role,efect\na,r,deny", "INVALID: f:1: unknown column `efect` (did you mean `effect`?)"),
            ("principal,role,\na,r,deny", "INVALID: f:2: a cell stands in a column that has no header"),
            ("principal,role,effect\na,r,no", "INVALID: f:2: the effect is allow or deny"),
            ("principal,role,permission\na,r,a:b", "INVALID: f:2: a row needs either"),
            ("principal,role\na,r\n,r", "INVALID: f:3: the principal is missing"),
            ("principal,role\n\"a\nb\",r", "INVALID: f:2: the principal has a line break"),
            ("principal,role\n*,r", "INVALID: f:2: `*` could be one user or all"),
            ("principal,permission\na,a:b;a:c", "INVALID: f:2: `a:b;a:c` looks like several"),
            ("principal,role,when\na,r,onw", "INVALID: f:2: when: `onw` is no condition"),
            ("principal,role,valid_until\na,r,03/04/2031", "INVALID: f:2: valid_until: `03/04/2031` is ambiguous"),
            ("principal,role,id\na,r,1\nb,r,1", "INVALID: f:3: an earlier row has the id"),
            ("principal\na", "INVALID: f: the header has no column `role` or `permission`"),
        ],
    );
}

const MODEL: &str = "[request_definition]
r = sub, dom, obj, act
[policy_definition]
p = sub, dom, obj, act, eft
[role_definition]
g = _, _, _
g2 = _, _ # folders
[policy_effect]
e = some(where (p.eft == allow)) && !some(where (p.eft == deny))
[matchers]
m = g(r.sub, p.sub, r.dom) && r.dom == p.dom && \\
    g2(r.obj, p.obj) && r.act == p.act";

#[test]
fn casbin_keeps_domains_roles_object_groups_and_denies() {
    let policy = "# an \"editor
p, editor, eu, drafts, write, allow
p, editor, eu/x, \"a,b\", write, allow
p, intern, eu, budget, write, deny
g, ada, lead, eu
g, lead, editor, eu
g, bo, editor, us
g, cy, editor, eu
g, cy, intern, eu
g, cy, editor, eu/x
g2, budget, finance
g2, finance, drafts";
    let questions = [
        "user:ada object:write object:eu/budget Y",
        "user:lead object:write object:eu/drafts Y",
        "user:ada object:read object:eu/budget .",
        "user:ada object:write object:us/budget .",
        "user:bo object:write object:eu/budget .",
        "user:cy object:write object:eu/finance Y",
        "user:cy object:write object:eu/budget .",
        "user:cy object:write object:eu%2Fx/a,b Y",
        "user:cy object:write object:eu/x/a,b .",
    ];
    answers(import::casbin(&[source(policy), source(MODEL)]), &questions);
}

#[test]
fn casbin_refuses_a_model_that_means_something_else() {
    refusals(
        |edit| {
            let (from, to) = edit.split_once(" -> ").unwrap();
            import::casbin(&[source(&MODEL.replace(from, to)), source("")])
        },
        &[
            ("g2(r.obj -> keyMatch(r.obj", "INVALID: f:11: `keyMatch(r.obj,p.obj)` cannot be carried over"),
            ("g(r.sub, p.sub -> g(p.sub, r.sub", "INVALID: f:11: `g(p.sub,r.sub,r.dom)` cannot"),
            (" && r.act == p.act -> ", "INVALID: f:11: the matcher must compare each"),
            ("&& r.act -> || r.act", "INVALID: f:11: `|| r.act==p.act` cannot"),
            ("== p.act -> == p.act || r.sub == 'root'", "INVALID: f:11: a superuser beside eft"),
            ("some(where (p.eft == allow)) &&  -> ", "INVALID: f:9: only allow, and allow unless denied"),
            ("_, _, _ -> _, _, _, (_, _)", "INVALID: f:6: what a link's parameters mean"),
            ("act, eft -> act, eft, priority", "INVALID: f:4: a policy must have"),
        ],
    );
}

#[test]
fn casbin_refuses_a_policy_that_would_be_widened() {
    let chain = |links| (0..links).map(|n| format!("g, r{n}, r{}, d\n", n + 1)).collect::<String>();
    let import = |policy: &str| import::casbin(&[source(MODEL), source(policy)]);
    answers(import(&(chain(10) + "p, r10, d, o, read, allow")), &["user:r0 object:read object:d/o Y"]);
    refusals(
        import,
        &[
            (&chain(11), "INVALID: f:11: this link closes a circle, or a chain of more than the 10"),
            ("g, a, b, d\ng, b, a, d", "INVALID: f:1: this link closes a circle"),
            ("\np, a, d, o, *, allow", "INVALID: f:2: whether `*` is a name or a pattern"),
            ("g, a, b, *", "INVALID: f:1: whether `*` is a name or a pattern"),
            ("p, a, d, o, read", "INVALID: f:1: the model gives `p` 5 fields, and this has 4"),
            ("p, a, d, o, read, Deny", "INVALID: f:1: eft is allow or deny"),
            ("p, zoe\u{308}, d, o, read, allow", "INVALID: f:1: `zoe\u{308}` is not in Unicode's composed form"),
            ("p2, a, d, o, read, allow", "INVALID: f:1: the model defines no `p2`"),
        ],
    );
}

const MANIFESTS: &str = "apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: admin}
rules:
  - {apiGroups: [''], resources: [pods, pods/log], verbs: [get]}
  - {apiGroups: [apps], resources: [deployments], verbs: ['*']}
  - {apiGroups: [''], resources: [secrets], resourceNames: [tls], verbs: [get]}
  - {nonResourceURLs: [/healthz, /logs/*], verbs: [get]}
---
apiVersion: v1
kind: List
items:
  - {apiVersion: v1, kind: ServiceAccount, metadata: {name: ci}}
  - apiVersion: rbac.authorization.k8s.io/v1
    kind: RoleBinding
    metadata: {name: b, namespace: web}
    roleRef: {kind: ClusterRole, name: admin}
    subjects: [{kind: User, name: ada}, {kind: ServiceAccount, name: ci}, {kind: Group, name: sre}]
  - apiVersion: rbac.authorization.k8s.io/v1
    kind: ClusterRoleBinding
    metadata: {name: b}
    roleRef: {kind: ClusterRole, name: admin}
    subjects: [{kind: User, name: bo}]";

#[test]
fn kubernetes_keeps_namespaces_groups_subresources_and_names() {
    let questions = [
        "user:ada pods:get /acme/web Y",
        "user:ada pods:get /acme .",
        "user:ada pods:list /acme/web .",
        "user:ada pods/log:get /acme/web Y",
        "user:ada pods/exec:get /acme/web .",
        "serviceaccount:web/ci deployments.apps:delete /acme/web Y",
        "user:ada deployments:delete /acme/web .",
        "user:ada secrets:get secrets:tls /acme/web Y",
        "user:ada secrets:get secrets:db /acme/web .",
        "user:ada secrets:get /acme/web .",
        "user:ada url:get url:/healthz .",
        "user:bo url:get url:/logs/a Y",
        "user:bo url:get url:/healthz/a .",
        "user:bo pods:get /acme/web Y",
        "user:bo ledger:bind /acme .",
    ];
    answers(import::kubernetes(&[source(MANIFESTS)], Some("acme"), None), &questions);
}

#[test]
fn kubernetes_refuses_what_would_be_widened_or_lost() {
    refusals(
        |edit| {
            let (from, to) = edit.split_once(" -> ").unwrap();
            import::kubernetes(&[source(&MANIFESTS.replacen(from, to, 1))], Some("acme"), None)
        },
        &[
            ("[deployments] -> ['*']", "INVALID: f:6: `*` in resources has no exact equal"),
            ("[apps] -> ['*']", "INVALID: f:6: `*` in apiGroups has no exact equal"),
            ("[secrets] -> [ledger]", "INVALID: f:7: `ledger` is no resource"),
            ("resourceNames -> resourceName", "INVALID: f:7: unknown key `resourceName` (did you mean"),
            ("rules: -> aggregationRule: {}\nrules:", "INVALID: f:4: an aggregationRule"),
            (", namespace: web -> ", "INVALID: f:16: this RoleBinding names no namespace"),
            ("ClusterRole, name -> Role, name", "INVALID: f:17: the Role `admin` is in none of the files"),
            ("name: sre -> name: system:unauthenticated", "INVALID: f:18: `system:unauthenticated` cannot"),
            ("kind: RoleBinding -> kind: Rolebinding", "INVALID: f:15: unknown kind `Rolebinding`"),
        ],
    );
}
