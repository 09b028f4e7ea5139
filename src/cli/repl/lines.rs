//! Standard input, which entries and the programs that they run share: line editing, history and looking ahead.

use super::completion::Completion;
use cleat::{ErrorKind, Report};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustyline::Editor;
use rustyline::config::{CompletionType, Config};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use std::collections::VecDeque;
use std::env::var_os;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

/// How often a wait for a pipe looks whether Ctrl-C has come.
const GLANCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

pub enum Line {
    /// With its line end, if it has one.
    Text(Vec<u8>),
    Interrupted,
    End,
}

pub struct Lines {
    editor: Editor<Completion, DefaultHistory>,
    history: Option<PathBuf>,
    is_interactive: bool,
    /// The lines that have been read from a pipe or pasted, and not used yet.
    waiting: VecDeque<Vec<u8>>,
    /// The beginning of the line after those.
    partial: Vec<u8>,
    has_ended: bool,
}

fn history_file() -> Option<PathBuf> {
    let state = var_os("XDG_STATE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("cleat");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn failure(error: impl std::fmt::Display) -> Report {
    Report::new(ErrorKind::Io, format!("cannot read standard input: {error}"))
}

impl Lines {
    pub fn new() -> Result<Self, Report> {
        let config = Config::builder().max_history_size(1000).map_err(failure)?.completion_type(CompletionType::List);
        let (mut editor, is_interactive) =
            (Editor::with_config(config.build()).map_err(failure)?, io::stdin().is_terminal());
        editor.set_helper(Some(Completion::default()));
        let history = is_interactive.then(history_file).flatten();
        // History is a convenience: without its file, the session just starts with none.
        let _ = history.as_ref().map(|path| editor.load_history(path));
        Ok(Self { editor, history, is_interactive, waiting: VecDeque::new(), partial: Vec::new(), has_ended: false })
    }

    pub fn is_interactive(&self) -> bool {
        self.is_interactive
    }

    pub fn completion(&mut self) -> &mut Completion {
        self.editor.helper_mut().expect("it was set at the start")
    }

    /// The next line. A wait for a pipe ends early if `is_interrupted` says so.
    pub fn next(&mut self, prompt: &str, is_interrupted: &dyn Fn() -> bool) -> Result<Line, Report> {
        loop {
            if let Some(line) = self.waiting.pop_front() {
                return Ok(Line::Text(line));
            }
            if self.has_ended {
                return Ok(Line::End);
            }
            if !self.is_interactive {
                if !self.read_more(&GLANCE)? && is_interrupted() {
                    return Ok(Line::Interrupted);
                }
                continue;
            }
            match self.editor.readline(prompt) {
                Ok(text) => self.take((text + "\n").as_bytes()),
                Err(ReadlineError::Eof) => return Ok(Line::End),
                Err(ReadlineError::Interrupted) => return Ok(Line::Interrupted),
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    return Err(Report::new(
                        ErrorKind::Syntax,
                        "this line is dropped: it holds a byte that is not UTF-8",
                    ));
                }
                Err(error) => {
                    self.has_ended = true;
                    return Err(failure(error));
                }
            }
        }
    }

    /// The line that comes `distance` lines after the next, if it can be had without waiting.
    pub fn peek(&mut self, distance: usize) -> Option<&[u8]> {
        while self.waiting.len() <= distance
            && !self.is_interactive
            && !self.has_ended
            && self.read_more(&Timespec::default()).unwrap_or(false)
        {}
        self.waiting.get(distance).map(Vec::as_slice)
    }

    /// Drops the rest of what has been pasted.
    pub fn abandon(&mut self) {
        if self.is_interactive {
            self.waiting.clear();
        }
    }

    /// Tells whether anything came in time.
    fn read_more(&mut self, patience: &Timespec) -> Result<bool, Report> {
        let (input, mut bytes) = (io::stdin(), [0; 16 << 10]);
        let read = match poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(patience)) {
            Ok(0) => return Ok(false),
            ready => ready.and_then(|_| rustix::io::read(&input, &mut bytes)),
        };
        match read {
            Err(Errno::INTR | Errno::AGAIN) => return Ok(false),
            Ok(count @ 1..) => self.take(&bytes[..count]),
            _ => {
                self.has_ended = true;
                self.waiting.extend(Some(std::mem::take(&mut self.partial)).filter(|line| !line.is_empty()));
            }
        }
        read.map(|_| true).map_err(failure)
    }

    fn take(&mut self, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.partial.extend(piece);
            if piece.ends_with(b"\n") {
                self.waiting.push_back(std::mem::take(&mut self.partial));
            }
        }
    }

    /// Saves an entry at once, so that it outlives a session that is killed.
    pub fn remember(&mut self, entry: &[u8]) {
        if self.is_interactive {
            let _ = self.editor.add_history_entry(String::from_utf8_lossy(entry).trim_end());
            let _ = self.history.as_ref().map(|path| self.editor.append_history(path));
        }
    }
}
