//! `import`.

use std::path::PathBuf;

use grantlog_document::{Source, import, to_yaml};
use grantlog_model::Result;

use crate::Exit;
use crate::context::Context;

/// Print another system's policy as a document for `apply`, refusing by line what would not mean the same
#[derive(clap::Args)]
pub struct Import {
    #[command(subcommand)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Format {
    /// A binding a row: columns principal, role or permission, and any other field of a binding
    Csv {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// A column that says nothing about access, such as remarks; repeat it for more
        #[arg(long, value_name = "COLUMN")]
        ignore: Vec<String>,
    },
    /// A Casbin model and its policy
    Casbin { model: PathBuf, policy: PathBuf },
    /// Role, ClusterRole, RoleBinding and ClusterRoleBinding manifests; a namespace becomes an OU
    Kubernetes {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// The namespace of objects that name none
        #[arg(long, short)]
        namespace: Option<String>,
    },
}

impl Import {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let read = |paths: &[PathBuf]| paths.iter().map(|path| Source::read(path)).collect::<Result<Vec<_>>>();
        let imported = match self.format {
            Format::Csv { files, ignore } => import::csv(&read(&files)?, &ignore)?,
            Format::Casbin { model, policy } => import::casbin(&read(&[model, policy])?)?,
            Format::Kubernetes { files, namespace } => {
                let sources = read(&files)?;
                // With no server and no --org, the import says so at the first line that needs the name.
                let org = context.org().await.ok();
                import::kubernetes(&sources, org.as_deref(), namespace.as_deref())?
            }
        };
        context.out.either(&imported.document, || {
            imported.notes.iter().try_for_each(|note| context.out.line(format!("# {note}")))?;
            context.out.raw(to_yaml(&imported.document)?.as_bytes())
        })?;
        Ok(Exit::Success)
    }
}
