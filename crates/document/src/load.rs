//! From a file to a document, and from a refusal of that document back to a line.

use grantlog_model::{Document, Error, Result};
use serde::de::DeserializeOwned;

use crate::source::{Origin, Source};
use crate::tree::Node;
use crate::{shapes, tree};

/// A file, read as a document.
#[derive(Debug)]
pub struct Loaded {
    pub document: Document,
    pub places: Places,
}

/// Where the parts of a document stand in its file.
#[derive(Debug)]
pub struct Places {
    origin: Origin,
    tree: Node,
}

impl Places {
    /// Starts the error's message with the file, and with the line if the error has a `path`.
    pub fn locate(&self, error: Error) -> Error {
        match &error.path {
            Some(path) => self.origin.at(self.tree.line_of(path), error),
            None => self.origin.whole(error),
        }
    }
}

impl Loaded {
    pub(crate) fn from_tree(origin: &Origin, written: &Node, org: &str) -> Result<Self> {
        let tree = shapes::as_document(origin, written, org)?;
        Ok(Self { document: tree.read(origin)?, places: Places { origin: origin.clone(), tree } })
    }
}

impl Source {
    /// Reads YAML or JSON as a document for the organization `org`. It may also be in a source system's own shape.
    pub fn document(&self, org: &str) -> Result<Loaded> {
        Loaded::from_tree(&self.origin, &tree::document(self)?, org)
    }

    /// Reads YAML or JSON as a `T`, within the limits on a document and with no repeated key.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        tree::document(self)?.read(&self.origin)
    }
}
