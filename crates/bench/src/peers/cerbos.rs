//! Cerbos over HTTP, with a scoped policy an OU. The caller supplies the groups, and no token is checked.

use std::fs;
use std::process::Command;

use grantlog_testkit::{Process, eventually, free_port, set_up};
use grantlog_workload::{Grant, Holder, PERMISSIONS, ROLES, Workload};
use serde_json::{Value, json};

use super::{closure, parents};

pub struct Cerbos {
    pub address: String,
    _process: Process,
    _folder: tempfile::TempDir,
}

fn scope(workload: &Workload, ou: usize) -> String {
    Vec::from_iter(workload.chains[ou].iter().rev().skip(1).map(|ou| format!("o{ou}"))).join(".")
}

/// The nearest scope that decides wins, so each repeats the denies from above it.
fn policy(workload: &Workload, ou: usize) -> Value {
    let applies = |grant: &&Grant| if grant.deny { workload.chains[ou].contains(&grant.ou) } else { grant.ou == ou };
    let rules = (0..PERMISSIONS.len()).flat_map(|it| [(it, false), (it, true)]).filter_map(|(permission, deny)| {
        let grants = workload.grants.iter().filter(applies).filter(|it| it.deny == deny && ROLES[it.role].1.contains(&permission));
        let holders: Vec<_> = grants.map(|grant| grant.holder.id()).collect();
        let condition = json!({"match": {"expr": format!("hasIntersection(P.attr.groups, {})", json!(holders))}});
        let effect = if deny { "EFFECT_DENY" } else { "EFFECT_ALLOW" };
        (!holders.is_empty()).then(|| json!({"actions": [PERMISSIONS[permission]], "effect": effect, "roles": ["user"], "condition": condition}))
    });
    let policy = json!({"version": "default", "resource": "agent", "scope": scope(workload, ou), "rules": rules.collect::<Vec<_>>()});
    json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy})
}

impl Cerbos {
    pub fn start(workload: &Workload) -> Self {
        let packages = fs::read_dir(set_up("crates/bench").join("node_modules/@cerbos"))
            .expect("the Cerbos package is for Linux on x86-64");
        let files = packages.flat_map(|package| fs::read_dir(package.unwrap().path()).unwrap()).map(Result::unwrap);
        let program = files.max_by_key(|file| file.metadata().unwrap().len()).unwrap().path();
        fs::set_permissions(&program, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();

        let (folder, address) = (tempfile::tempdir().unwrap(), format!("127.0.0.1:{}", free_port()));
        let (policies, file) = (folder.path().join("policies"), folder.path().join("cerbos.yaml"));
        fs::create_dir(&policies).unwrap();
        for ou in 0..workload.size.ous {
            fs::write(policies.join(format!("o{ou}.json")), policy(workload, ou).to_string()).unwrap();
        }
        let settings = json!({
            "server": {"httpListenAddr": address, "grpcListenAddr": format!("127.0.0.1:{}", free_port()), "metricsEnabled": false},
            "storage": {"driver": "disk", "disk": {"directory": policies, "watchForChanges": false}},
            "telemetry": {"disabled": true},
        });
        fs::write(&file, settings.to_string()).unwrap();
        let mut command = Command::new(program);
        let process = Process::spawn(
            command.args(["server", "--log-level=error", "--config"]).arg(file).env("CERBOS_NO_TELEMETRY", "1"),
        );
        eventually("Cerbos to listen", || std::net::TcpStream::connect(&address).ok());
        Self { address, _process: process, _folder: folder }
    }

    /// The body of each of the workload's checks.
    pub fn bodies(workload: &Workload) -> Vec<String> {
        let parents = parents(workload);
        let body = |question: &grantlog_workload::Question| {
            let groups: Vec<_> = closure(&parents, question.user).into_iter().map(Holder::id).collect();
            let scope = scope(workload, workload.places[question.resource]);
            json!({
                "principal": {"id": groups[0], "roles": ["user"], "attr": {"groups": groups}},
                "resources": [{
                    "actions": [PERMISSIONS[question.permission]],
                    "resource": {"kind": "agent", "id": format!("a{}", question.resource), "scope": scope},
                }],
            })
        };
        workload.questions.iter().map(|question| body(question).to_string()).collect()
    }
}
