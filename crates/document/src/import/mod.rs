//! Policies of other systems, as documents. What cannot be carried over exactly is refused at its line.

mod casbin;
mod csv;
mod kubernetes;

use std::collections::HashSet;

use grantlog_model::document::{EntityItem, GroupItem};
use grantlog_model::{Code, Document, Result, Text, limits};

pub use self::casbin::casbin;
pub use self::csv::csv;
pub use self::kubernetes::kubernetes;
use crate::source::Origin;

/// The result of an import.
#[derive(Debug)]
pub struct Imported {
    pub document: Document,
    /// How the other system's questions are asked of the document.
    pub notes: Vec<&'static str>,
}

/// A document in the making, in which each thing is declared once.
#[derive(Default)]
struct Draft {
    document: Document,
    declared: HashSet<Text>,
}

impl Draft {
    /// Declares a principal or a group by its id alone, which leaves one that exists as it is.
    fn holder(&mut self, id: &Text) {
        let is_built_in = *id == "everyone" || id.starts_with("ou:") || id.starts_with("role:");
        if is_built_in || !self.declared.insert(id.clone()) {
            return;
        }
        match id.strip_prefix("group:") {
            Some(name) => self.document.groups.push(GroupItem { id: name.into(), ..GroupItem::default() }),
            None => self.document.principals.push(EntityItem { id: id.clone(), ..EntityItem::default() }),
        }
    }
}

/// A name from a system that compares bytes. Two spellings that it tells apart would be one name here.
fn exact(origin: &Origin, line: u32, name: &str) -> Result<Text> {
    let text = Text::from(name);
    if name.is_empty() {
        Err(origin.invalid(line, "a name is empty"))
    } else if text != name {
        Err(origin
            .invalid(line, format!("`{name}` is not in Unicode's composed form, so it would equal a name that is")))
    } else {
        Ok(text)
    }
}

/// Stops an import that multiplies out to more than one change can hold.
fn spend(origin: &Origin, line: u32, spent: &mut usize, more: usize) -> Result<()> {
    *spent = spent.saturating_add(more);
    if *spent > limits::EVENTS {
        return Err(origin.at(line, Code::Limit.error(format!("an import makes at most {} grants", limits::EVENTS))));
    }
    Ok(())
}
