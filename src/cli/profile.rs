//! `cleat run --profile`

use super::{Exit, Terminal};
use cleat::{Engine, ErrorKind, Report, Store};
use cleat_host::Profile;
use cleat_study::profile::CallTree;
use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

#[derive(clap::Args)]
pub struct ProfileOptions {
    /// Print the time and allocation of each function to standard error
    #[arg(long)]
    profile: bool,
    /// Write the profile as a flame graph
    #[arg(long, value_name = "FILE.svg")]
    flame_graph: Option<PathBuf>,
}

impl ProfileOptions {
    pub fn is_wanted(&self) -> bool {
        self.profile || self.flame_graph.is_some()
    }

    pub fn require_compiled(&self, engine: Engine, is_lambda_term: bool) -> Result<(), Report> {
        if self.is_wanted() && (engine == Engine::Reference || is_lambda_term) {
            return Err(Report::new(ErrorKind::Usage, "a profile is of a Cleat program on `auto`, `jit` or `interp`"));
        }
        Ok(())
    }

    /// Shows the profile of a run that has ended with `exit`.
    pub fn end(
        &self,
        samples: Option<Rc<RefCell<Profile>>>,
        store: &Store,
        exit: Exit,
        terminal: &mut Terminal,
    ) -> Exit {
        let Some(samples) = samples else { return exit };
        let tree = CallTree::new(store, &samples.borrow());
        if self.profile {
            terminal.note(tree.to_table().trim_end());
        }
        if let Some(path) = &self.flame_graph {
            let failure = |error| Report::new(ErrorKind::Io, format!("cannot write {}: {error}", path.display()));
            std::fs::write(path, tree.to_svg()).map_err(failure)?;
        }
        exit
    }
}
