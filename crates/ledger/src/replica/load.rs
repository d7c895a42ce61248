//! Filling a replica from its view.

use grantlog_model::Result;
use grantlog_views::{Damaged, Reader};

use super::Replica;
use crate::blocking;
use crate::stream::PAGE_BYTES;

impl Replica {
    /// Folds the view, unless it is damaged or the log has moved on to a newer `generation`.
    pub(super) async fn load(&mut self, generation: Option<u32>) -> Result<()> {
        let whole = match blocking(|| self.context.views.read(&self.org)) {
            Ok(Some(reader)) if Some(reader.cursor().generation) >= generation => self.fold_view(reader).await,
            Ok(_) => Ok(true),
            Err(Damaged) => Ok(false),
        };
        match whole {
            Ok(true) => {}
            Ok(false) => {
                tracing::warn!(org = self.org, "the view is damaged, and will be rebuilt from the log");
                self.start_over(1).await;
            }
            Err(error) => {
                self.start_over(1).await;
                return Err(error);
            }
        }
        self.loaded = true;
        Ok(())
    }

    async fn fold_view(&mut self, mut reader: Reader) -> Result<bool> {
        let cursor = reader.cursor().clone();
        self.start_over(cursor.generation).await;
        loop {
            match blocking(|| reader.page(PAGE_BYTES)) {
                Ok(entries) if entries.is_empty() => break,
                Ok(entries) if self.fold(&entries).await?.is_none() => {}
                Ok(_) | Err(Damaged) => return Ok(false),
            }
        }
        self.folded.index.write().position = cursor.position;
        Ok((self.chain.seq(), self.chain.hash()) == (cursor.seq, cursor.hash))
    }
}
