//! Line editing and history.

use cleat::{ErrorKind, Report};
use cleat_transport::Patient;
use rustyline::DefaultEditor;
use rustyline::config::Config;
use rustyline::error::ReadlineError;
use std::env::var_os;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::PathBuf;

pub struct Lines {
    editor: DefaultEditor,
    history: Option<PathBuf>,
    is_interactive: bool,
}

fn history_file() -> Option<PathBuf> {
    let state = var_os("XDG_STATE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("cleat");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn failure(error: ReadlineError) -> Report {
    Report::new(ErrorKind::Io, format!("cannot read standard input: {error}"))
}

/// Standard input, with no buffer beside the one that entries and programs share.
pub fn input() -> impl BufRead {
    BufReader::with_capacity(1, Patient::new(io::stdin().lock()))
}

impl Lines {
    pub fn new() -> Result<Self, Report> {
        let config = Config::builder().max_history_size(1000).map_err(failure)?.build();
        let (mut editor, is_interactive) =
            (DefaultEditor::with_config(config).map_err(failure)?, io::stdin().is_terminal());
        let history = is_interactive.then(history_file).flatten();
        // History is a convenience: without its file, the session just starts with none.
        let _ = history.as_ref().map(|path| editor.load_history(path));
        Ok(Self { editor, history, is_interactive })
    }

    pub fn is_interactive(&self) -> bool {
        self.is_interactive
    }

    fn read(&mut self, prompt: &str) -> rustyline::Result<String> {
        if self.is_interactive {
            return self.editor.readline(prompt);
        }
        Ok(input().lines().next().ok_or(ReadlineError::Eof)??)
    }

    /// The first line of an entry, or None at the end of the input.
    pub fn first(&mut self) -> Result<Option<String>, Report> {
        match self.read("> ") {
            Err(ReadlineError::Eof) => Ok(None),
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            line => line.map(Some).map_err(failure),
        }
    }

    /// A later line, or None after Ctrl-C. The end of the input reads as an empty line.
    pub fn further(&mut self) -> Result<Option<String>, Report> {
        match self.read(". ") {
            Err(ReadlineError::Eof) => Ok(Some(String::new())),
            Err(ReadlineError::Interrupted) => Ok(None),
            line => line.map(Some).map_err(failure),
        }
    }

    /// Saves an entry at once, so that it outlives a session that is killed.
    pub fn remember(&mut self, entry: &str) {
        let _ = self.editor.add_history_entry(entry);
        let _ = self.history.as_ref().map(|path| self.editor.append_history(path));
    }
}
