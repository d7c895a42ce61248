//! A document's catalogue, workflows, runs and boards.

use hashbrown::HashSet;

use super::draft::{Draft, Origin, needed};
use crate::board::PATTERNS;
use crate::document::*;
use crate::record::*;
use crate::{Code, Result, Uid};

impl Draft<'_> {
    pub fn category(&self, item: &CategoryItem, old: Option<&Category>) -> Result<Category> {
        Ok(Category {
            id: item.id.clone(),
            name: item.name.over(old.and_then(|it| it.name.as_ref())),
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
            order: item.order.over(old.map(|it| &it.order)).unwrap_or_default(),
        })
    }

    pub fn tool(&self, item: &ToolItem, old: Option<&Tool>) -> Result<Tool> {
        Ok(Tool {
            id: item.id.clone(),
            name: item.name.over(old.and_then(|it| it.name.as_ref())),
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
            category: item
                .category
                .resolve("category", old.and_then(|it| it.category), |id| self.named(Kind::Category, id))?,
            mutates: item.mutates.over(old.map(|it| &it.mutates)).unwrap_or_default(),
            parameters: item.parameters.over(old.and_then(|it| it.parameters.as_ref())),
            retired: item.retired.over(old.map(|it| &it.retired)).unwrap_or_default(),
        })
    }

    pub fn workflow(&self, item: &WorkflowItem, old: Option<&Workflow>) -> Result<Workflow> {
        let stage =
            |it: &StageItem| Ok(Stage { id: it.id.clone(), name: it.name.over(None), role: self.role(&it.role_id)? });
        let stages =
            item.stages.resolve("stages", old.map(|it| it.stages.clone()), |it| it.iter().map(stage).collect())?;
        Ok(Workflow {
            id: item.id.clone(),
            name: item.name.over(old.and_then(|it| it.name.as_ref())),
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
            stages: stages.unwrap_or_default(),
        })
    }

    pub fn run(&self, item: &RunItem, old: Option<&Run>) -> Result<Run> {
        let workflow =
            item.workflow.resolve("workflow", old.map(|it| it.workflow), |id| self.named(Kind::Workflow, id))?;
        Ok(Run {
            id: item.id.clone(),
            workflow: needed("workflow", workflow)?,
            stage: needed("stage", item.stage.over(old.map(|it| &it.stage)))?,
            agent: needed("agent", item.agent.resolve("agent", old.map(|it| it.agent), |id| self.principal(id))?)?,
            scope: item.scope.resolve("scope", old.map(|it| it.scope), |it| self.scope(it))?.unwrap_or(Uid::ROOT),
        })
    }

    pub fn tool_kind(&self, item: &KindItem, old: Option<&ToolKind>) -> Result<ToolKind> {
        Ok(ToolKind {
            id: item.id.clone(),
            read: item.read.over(old.map(|it| &it.read)).unwrap_or_default(),
            write: item.write.over(old.map(|it| &it.write)).unwrap_or_default(),
            execute: item.execute.over(old.map(|it| &it.execute)).unwrap_or_default(),
        })
    }

    /// A new tool's piece registers it as a resource, where an unregistered one would live, so that lists can name it.
    pub fn register_tools(&mut self, item: &BoardItem) -> Result<()> {
        for piece in item.pieces.get().into_iter().flatten() {
            if piece.kind.get().is_some()
                && piece.id.starts_with("tool:")
                && self.find(Kind::Entity, &piece.id).is_none()
            {
                let uid = self.declare(Kind::Entity, &piece.id);
                self.put(uid, Entity::bare(Identity::Name(piece.id.clone())));
            }
        }
        Ok(())
    }

    pub fn board(&mut self, item: &BoardItem) -> Result<()> {
        let board = self.edit(&item.id, |draft, old: Option<&Board>| {
            let ou = item.ou.resolve("ou", old.map(|it| it.ou), |path| draft.ou(path))?.unwrap_or(Uid::ROOT);
            let name = item.name.over(old.and_then(|it| it.name.as_ref()));
            Ok(Board {
                id: item.id.clone(),
                ou,
                name,
                description: item.description.over(old.and_then(|it| it.description.as_ref())),
            })
        })?;
        if item.pieces == Field::Clear {
            self.view.referrers(Rel::Board, board).for_each(|piece| self.remove(piece));
        }
        let mut seen = HashSet::new();
        for (index, item) in item.pieces.get().into_iter().flatten().enumerate() {
            self.origin = self.origin.map(|origin| Origin { piece: Some(index), ..origin });
            let entity = self.named(Kind::Entity, &item.id).map_err(|error| error.within("id"))?;
            if !seen.insert(entity) {
                return Err(Code::Invalid.error(format!("`{}` is on the board twice", item.id)));
            }
            self.edit(&pair(board, entity), |draft, old: Option<&Piece>| {
                let tool = draft.tool_piece(item, old.and_then(|it| it.tool.as_ref()))?;
                Ok(Piece { board, entity, at: needed("at", item.at.over(old.map(|it| &it.at)))?, tool })
            })?;
        }
        Ok(())
    }

    fn tool_piece(&self, item: &PieceItem, old: Option<&ToolPiece>) -> Result<Option<ToolPiece>> {
        let Some(kind) = item.kind.resolve("kind", old.map(|it| it.kind), |id| self.named(Kind::ToolKind, id))? else {
            let given = [
                item.pattern.is_keep(),
                item.range.is_keep(),
                item.zones.is_keep(),
                item.linking.is_keep(),
                item.links.is_keep(),
            ];
            if given.contains(&false) {
                return Err(Code::Invalid.error("only a piece with a `kind` has a pattern, a range, zones or links"));
            }
            return self.principal(&item.id).map(|_| None);
        };
        Ok(Some(ToolPiece {
            kind,
            pattern: item.pattern.over(old.map(|it| &it.pattern)).unwrap_or_else(|| PATTERNS[0].into()),
            range: item.range.over(old.map(|it| &it.range)).unwrap_or(1),
            zones: item.zones.over(old.and_then(|it| it.zones.as_ref())),
            linking: item.linking.over(old.map(|it| &it.linking)).unwrap_or_default(),
            links: item.links.over(old.map(|it| &it.links)).unwrap_or_default(),
        }))
    }
}
