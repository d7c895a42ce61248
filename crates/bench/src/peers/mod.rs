//! The workload, as each peer models it best.

pub mod casbin;
pub mod cedar;
pub mod cerbos;

use std::collections::HashMap;

use grantlog_workload::{Holder, Workload};

/// The groups that each person and each group is directly in.
fn parents(workload: &Workload) -> HashMap<Holder, Vec<usize>> {
    let mut parents = HashMap::<_, Vec<_>>::new();
    for (group, members) in workload.members.iter().enumerate() {
        members.iter().for_each(|member| parents.entry(*member).or_default().push(group));
    }
    parents
}

/// A person, and every group that holds them.
fn closure(parents: &HashMap<Holder, Vec<usize>>, user: usize) -> Vec<Holder> {
    let (mut all, mut next) = (vec![Holder::User(user)], 0);
    while let Some(holder) = all.get(next) {
        for group in parents.get(holder).into_iter().flatten().map(|group| Holder::Group(*group)) {
            if !all.contains(&group) {
                all.push(group);
            }
        }
        next += 1;
    }
    all
}
