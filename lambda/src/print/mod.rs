//! Writes a term as its tokens arrive, keeping only what is open round the current one.

mod names;

use crate::Document;
use crate::term::{Node, NodeId, Token, Variable};
use cleat_frontend::Diagnostic;
use cleat_host::Console;
use names::Namer;
use rustc_hash::FxHashMap;
use std::io::Write;

/// How a normal form is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// `\f x. f (f x)`, with the source's names where they capture nothing.
    #[default]
    Named,
    /// `λ λ 2 (2 1)`
    DeBruijn,
    /// `0000011100111010`
    Blc,
    /// The count of variables, abstractions and applications.
    Size,
}

impl Notation {
    /// Every notation.
    pub const ALL: &[Self] = &[Self::Named, Self::DeBruijn, Self::Blc, Self::Size];

    /// As `--print` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Named => "named",
            Self::DeBruijn => "debruijn",
            Self::Blc => "blc",
            Self::Size => "size",
        }
    }
}

impl Document {
    /// Prints the terms from `first` on without reducing them. It gives false at the first that has a `let`.
    pub fn print(&self, first: usize, notation: Notation, console: &mut dyn Console) -> Result<bool, Diagnostic> {
        let mut printer = Printer::new(self, notation);
        self.roots[first..].iter().try_fold(true, |so_far, &root| Ok(so_far && printer.print_unreduced(root, console)?))
    }
}

/// Where the next token stands in the term round it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    Outermost,
    Body,
    Function,
    Argument,
}

/// What is to be done once the current part is complete.
enum Then {
    Argument,
    CloseBracket,
    Unbind,
}

/// Prints one term after another, a line each.
pub(crate) struct Printer<'d> {
    document: &'d Document,
    notation: Notation,
    namer: Namer<'d>,
    position: Position,
    open: Vec<Then>,
    depth: u32,
    size: u64,
    text: Vec<u8>,
}

impl<'d> Printer<'d> {
    pub fn new(document: &'d Document, notation: Notation) -> Self {
        let (namer, position) = (Namer::new(document), Position::Outermost);
        Self { document, notation, namer, position, open: Vec::new(), depth: 0, size: 0, text: Vec::new() }
    }

    /// Prints a term of the document as it stands. It gives false, and prints nothing, if that has a `let`.
    fn print_unreduced(&mut self, root: NodeId, console: &mut dyn Console) -> Result<bool, Diagnostic> {
        let (tree, mut tokens) = (&self.document.tree, Vec::new());
        let (mut pending, mut levels) = (vec![(root, 0)], FxHashMap::default());
        while let Some((node, depth)) = pending.pop() {
            tokens.push(match tree.nodes[node] {
                Node::Var(binder) => Token::Variable(Variable::Level(levels[&binder])),
                Node::Free(name) => Token::Variable(Variable::Free(name)),
                Node::Lambda(binder, body) => {
                    levels.insert(binder, depth);
                    pending.push((body, depth + 1));
                    Token::Lambda(tree.binders[binder])
                }
                Node::Apply(function, argument) => {
                    pending.extend([(argument, depth), (function, depth)]);
                    Token::Apply
                }
                Node::Let(..) | Node::Fix(_) => return Ok(false),
            });
        }
        tokens.into_iter().try_for_each(|token| self.push(token, console)).map(|()| true)
    }

    pub fn push(&mut self, token: Token, console: &mut dyn Console) -> Result<(), Diagnostic> {
        if self.notation == Notation::Named {
            self.namer.enqueue(token);
            while let Some(token) = self.namer.dequeue() {
                self.write(token);
            }
        } else {
            self.write(token);
        }
        // The function of an application is known already, so no wait can follow this token.
        if token == Token::Apply { Ok(()) } else { self.hand_over(console) }
    }

    fn hand_over(&mut self, console: &mut dyn Console) -> Result<(), Diagnostic> {
        let printed = if self.text.is_empty() { Ok(()) } else { console.print(&self.text) };
        self.text.clear();
        printed
    }

    fn write(&mut self, token: Token) {
        self.size += 1;
        if matches!(self.notation, Notation::Named | Notation::DeBruijn) {
            self.punctuate(token);
        }
        match token {
            Token::Lambda(_) => {
                match self.notation {
                    Notation::Named => self.namer.write(Variable::Level(self.depth), &mut self.text),
                    Notation::DeBruijn => self.text.extend("λ ".bytes()),
                    Notation::Blc => self.text.extend(b"00"),
                    Notation::Size => {}
                }
                self.open.push(Then::Unbind);
                (self.position, self.depth) = (Position::Body, self.depth + 1);
            }
            Token::Apply => {
                if self.notation == Notation::Blc {
                    self.text.extend(b"01");
                }
                self.open.push(Then::Argument);
                self.position = Position::Function;
            }
            Token::Variable(variable) => {
                self.variable(variable);
                self.close();
            }
        }
    }

    /// Writes what stands between the last token and this one.
    fn punctuate(&mut self, token: Token) {
        let is_lambda = matches!(token, Token::Lambda(_));
        let needs_brackets = match self.position {
            Position::Outermost | Position::Body => false,
            Position::Function => is_lambda,
            Position::Argument => !matches!(token, Token::Variable(_)),
        };
        if self.position == Position::Argument {
            self.text.push(b' ');
        }
        if needs_brackets {
            self.text.push(b'(');
            self.open.push(Then::CloseBracket);
        }
        if self.notation == Notation::Named {
            self.text.extend(match (self.position == Position::Body, is_lambda) {
                (true, true) => &b" "[..],
                (true, false) => b". ",
                (false, true) => b"\\",
                (false, false) => b"",
            });
        }
    }

    fn variable(&mut self, variable: Variable) {
        let index = || match variable {
            Variable::Level(level) => u64::from(self.depth - level),
            Variable::Free(name) => u64::from(self.depth) + self.document.free[&name].index,
        };
        match self.notation {
            Notation::Named => self.namer.write(variable, &mut self.text),
            Notation::DeBruijn => write_number(index(), &mut self.text),
            Notation::Blc => self.text.extend(std::iter::repeat_n(b'1', index() as usize).chain([b'0'])),
            Notation::Size => {}
        }
    }

    /// Ends every part that the last variable has completed.
    fn close(&mut self) {
        while let Some(then) = self.open.pop() {
            match then {
                Then::Argument => return self.position = Position::Argument,
                Then::CloseBracket => self.text.push(b')'),
                Then::Unbind => {
                    self.depth -= 1;
                    self.namer.unbind();
                }
            }
        }
        if self.notation == Notation::Size {
            write_number(self.size, &mut self.text);
        }
        self.text.push(b'\n');
        (self.position, self.size) = (Position::Outermost, 0);
    }
}

fn write_number(number: u64, text: &mut Vec<u8>) {
    write!(text, "{number}").expect("a vector takes any bytes");
}
