//! Chooses names for the binders of a term that is printed as it is made.
//!
//! A binder keeps its name unless that would capture a variable of its body. Where the name is taken, the
//! tokens are held back until the body shows which it is; a binder whose body is too long for that is renamed.

use crate::Document;
use crate::term::{NameId, Token, Variable};
use cleat_frontend::id::Table;
use std::collections::VecDeque;

/// How many tokens are held back for one binder.
const LOOKAHEAD: usize = 1000;
/// The same, inside a body that was too long. A deep term would otherwise pay the full price at every level.
const SHORT_LOOKAHEAD: usize = 24;

#[derive(Clone, Default)]
struct Uses {
    /// The innermost binder that has the name unchanged.
    holder: Option<u32>,
    /// How many binders in scope have it with a suffix.
    renamed: usize,
    /// The suffixes that make it no name of the source, as far as they have been needed.
    suffixes: Vec<u32>,
}

#[derive(Clone, Copy)]
enum Spelling {
    /// With the level of the binder that it hides.
    Kept(Option<u32>),
    Suffixed(u32),
}

pub(super) struct Namer<'d> {
    document: &'d Document,
    /// By level.
    scope: Vec<(NameId, Spelling)>,
    uses: Table<NameId, Uses>,
    queue: VecDeque<Token>,
    /// How many tokens of the first binder's body have been looked at, and how many more parts it has than one.
    scanned: usize,
    unfinished: usize,
    /// The level of the outermost binder whose body was too long.
    crowded_from: Option<usize>,
}

impl<'d> Namer<'d> {
    pub fn new(document: &'d Document) -> Self {
        let (scope, uses, queue) = Default::default();
        Self { document, scope, uses, queue, scanned: 0, unfinished: 0, crowded_from: None }
    }

    pub fn enqueue(&mut self, token: Token) {
        self.queue.push_back(token);
    }

    /// The next token that can be written. If it is a binder, that is then in scope.
    pub fn dequeue(&mut self) -> Option<Token> {
        if let Token::Lambda(name) = *self.queue.front()? {
            let free = self.document.free.contains_key(&name).then_some(Variable::Free(name));
            let captures = match self.uses.cover(name, Uses::default()).holder.map(Variable::Level).or(free) {
                Some(rival) => self.body_mentions(rival)?,
                None => false,
            };
            (self.scanned, self.unfinished) = (0, 0);
            self.bind(name, captures);
        }
        self.queue.pop_front()
    }

    /// None if too little of the body has come to tell.
    fn body_mentions(&mut self, rival: Variable) -> Option<bool> {
        let lookahead = if self.crowded_from.is_some() { SHORT_LOOKAHEAD } else { LOOKAHEAD };
        while self.scanned < lookahead {
            match *self.queue.get(self.scanned + 1)? {
                Token::Variable(variable) if variable == rival => return Some(true),
                Token::Variable(_) if self.unfinished == 0 => return Some(false),
                Token::Variable(_) => self.unfinished -= 1,
                Token::Apply => self.unfinished += 1,
                Token::Lambda(_) => {}
            }
            self.scanned += 1;
        }
        self.crowded_from.get_or_insert(self.scope.len());
        Some(true)
    }

    fn bind(&mut self, name: NameId, needs_suffix: bool) {
        let (uses, names) = (&mut self.uses[name], &self.document.names);
        if !needs_suffix {
            let hidden = uses.holder.replace(self.scope.len() as u32);
            return self.scope.push((name, Spelling::Kept(hidden)));
        }
        if uses.renamed == uses.suffixes.len() {
            let mut suffix = uses.suffixes.last().map_or(1, |last| last + 1);
            while names.find(&suffixed(names.text(name), suffix)).is_some() {
                suffix += 1;
            }
            uses.suffixes.push(suffix);
        }
        self.scope.push((name, Spelling::Suffixed(uses.suffixes[uses.renamed])));
        uses.renamed += 1;
    }

    /// Does nothing if no token has come this way.
    pub fn unbind(&mut self) {
        match self.scope.pop() {
            Some((name, Spelling::Kept(hidden))) => self.uses[name].holder = hidden,
            Some((name, Spelling::Suffixed(_))) => self.uses[name].renamed -= 1,
            None => {}
        }
        self.crowded_from.take_if(|level| *level == self.scope.len());
    }

    pub fn write(&self, variable: Variable, text: &mut Vec<u8>) {
        let (name, spelling) = match variable {
            Variable::Level(level) => self.scope[level as usize],
            Variable::Free(name) => (name, Spelling::Kept(None)),
        };
        let name = self.document.names.text(name);
        match spelling {
            Spelling::Kept(_) => text.extend_from_slice(name.as_bytes()),
            Spelling::Suffixed(suffix) => text.extend(suffixed(name, suffix).into_bytes()),
        }
    }
}

/// No two names and suffixes give the same text.
fn suffixed(name: &str, suffix: u32) -> String {
    let joint = if name.ends_with(|last: char| last.is_ascii_digit() || last == '_') { "_" } else { "" };
    format!("{name}{joint}{suffix}")
}
