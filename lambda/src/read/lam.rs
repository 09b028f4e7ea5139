//! The text format.

use super::{Document, lines};
use crate::term::{BinderId, NameId, Node, NodeId};
use cleat_frontend::id::Table;
use cleat_frontend::{Diagnostic, ErrorKind, FileId, Span};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Lexeme<'t> {
    Name(&'t str),
    Lambda,
    Dot,
    Open,
    Close,
    Let,
    Equals,
    Semicolon,
    In,
    End,
    Unknown(char),
}

#[derive(Clone, Copy)]
struct Lexer<'t> {
    /// Up to the end of the term.
    text: &'t str,
    file: FileId,
    /// Where the last lexeme started and ended.
    start: usize,
    position: usize,
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() && character != 'λ' || character == '_' || character == '\''
}

impl<'t> Lexer<'t> {
    fn next(&mut self) -> Lexeme<'t> {
        let mut rest = self.text[self.position..].trim_start();
        while rest.starts_with("--") {
            rest = rest.trim_start_matches(|character| character != '\n' && character != '\r').trim_start();
        }
        let Some(first) = rest.chars().next() else {
            self.start = self.position;
            return Lexeme::End;
        };
        let mut length = first.len_utf8();
        let lexeme = match first {
            '\\' | 'λ' => Lexeme::Lambda,
            '.' => Lexeme::Dot,
            '(' => Lexeme::Open,
            ')' => Lexeme::Close,
            '=' => Lexeme::Equals,
            ';' => Lexeme::Semicolon,
            _ if is_in_name(first) => {
                length = rest.find(|character| !is_in_name(character)).unwrap_or(rest.len());
                match &rest[..length] {
                    "let" => Lexeme::Let,
                    "in" => Lexeme::In,
                    name => Lexeme::Name(name),
                }
            }
            _ => Lexeme::Unknown(first),
        };
        self.start = self.text.len() - rest.len();
        self.position = self.start + length;
        lexeme
    }

    fn span(&self) -> Span {
        Span { file: self.file, start: self.start as u32, end: self.position as u32 }
    }

    /// An error at `found`, which is the last lexeme.
    fn expected(&self, wanted: &str, found: Lexeme<'_>) -> Diagnostic {
        let text = &self.text[self.start..self.position];
        let found = if let Lexeme::Unknown(character) = found {
            format!("the character {character:?}")
        } else if found == Lexeme::End {
            "the end of the term".into()
        } else {
            format!("`{}`", &text[..text.floor_char_boundary(60)])
        };
        Diagnostic::new(ErrorKind::Syntax, format!("expected {wanted}, found {found}")).at(self.span())
    }
}

/// A binder that is in scope, and the one of the same name that it hides.
#[derive(Clone, Copy)]
struct Binding {
    binder: BinderId,
    hidden: Option<BinderId>,
}

/// A form that has begun, and waits for the term that is being read.
#[derive(Clone, Copy)]
enum Waiting {
    /// With its position.
    Bracket(u32),
    Lambda(Binding),
    /// With the binder by which it may mention itself, and the position of its name.
    Definition(Binding, u32),
    Body(Binding, NodeId),
}

struct Parser<'d, 't> {
    document: &'d mut Document,
    lexer: Lexer<'t>,
    /// Each with the application that it will be the next argument of.
    waiting: Vec<(Waiting, Option<NodeId>)>,
    /// The application so far.
    current: Option<NodeId>,
    scope: Table<NameId, Option<BinderId>>,
    is_used: Table<BinderId, bool>,
}

pub(super) fn read(document: &mut Document, text: &str, file: FileId, by_lines: bool) -> Result<(), Diagnostic> {
    let lexer = Lexer { text, file, start: 0, position: 0 };
    let (scope, is_used) = Default::default();
    let mut parser = Parser { document, lexer, waiting: Vec::new(), current: None, scope, is_used };
    if !by_lines {
        return parser.term();
    }
    for line in lines(text.as_bytes()) {
        parser.lexer = Lexer { text: &text[..line.end], position: line.start, ..lexer };
        if parser.peek() != Lexeme::End {
            parser.term()?;
        }
    }
    Ok(())
}

impl<'t> Parser<'_, 't> {
    fn peek(&self) -> Lexeme<'t> {
        { self.lexer }.next()
    }

    fn term(&mut self) -> Result<(), Diagnostic> {
        loop {
            let lexeme = self.lexer.next();
            match lexeme {
                Lexeme::Name(text) => self.variable(text),
                Lexeme::Open => self.begin(Waiting::Bracket(self.lexer.start as u32)),
                Lexeme::Lambda => self.abstraction()?,
                Lexeme::Let => self.definition()?,
                Lexeme::Close | Lexeme::Semicolon | Lexeme::In | Lexeme::End => {
                    if let Some(root) = self.end(lexeme)? {
                        self.document.roots.push(root);
                        return Ok(());
                    }
                }
                Lexeme::Equals => {
                    return Err(self.lexer.expected("a term", lexeme).hint("definitions are `let a = e; b = e in e`"));
                }
                Lexeme::Dot | Lexeme::Unknown(_) => return Err(self.lexer.expected("a term", lexeme)),
            }
        }
    }

    fn begin(&mut self, form: Waiting) {
        self.waiting.push((form, self.current.take()));
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.document.tree.nodes.push(node)
    }

    fn applied(&mut self, function: Option<NodeId>, argument: NodeId) -> NodeId {
        function.map_or(argument, |function| self.push(Node::Apply(function, argument)))
    }

    fn variable(&mut self, text: &str) {
        let name = self.document.names.intern(text);
        let node = match *self.scope.cover(name, None) {
            Some(binder) => {
                self.is_used[binder] = true;
                Node::Var(binder)
            }
            None => self.document.free_variable(name, None, Some(self.lexer.span())),
        };
        let node = self.push(node);
        self.current = Some(self.applied(self.current, node));
    }

    fn bind(&mut self, name: NameId) -> Binding {
        let binder = self.document.tree.binders.push(name);
        self.is_used.cover(binder, false);
        Binding { binder, hidden: self.scope.cover(name, None).replace(binder) }
    }

    fn unbind(&mut self, binding: Binding) -> BinderId {
        self.scope[self.document.tree.binders[binding.binder]] = binding.hidden;
        binding.binder
    }

    fn binder(&mut self, wanted: &str) -> Result<Binding, Diagnostic> {
        let lexeme = self.lexer.next();
        let Lexeme::Name(text) = lexeme else { return Err(self.lexer.expected(wanted, lexeme)) };
        let name = self.document.names.intern(text);
        Ok(self.bind(name))
    }

    /// All the names are bound if a dot follows them, and else only the first.
    fn abstraction(&mut self) -> Result<(), Diagnostic> {
        let (mut ahead, mut names) = (self.lexer, 0);
        let has_dot = loop {
            let lexeme = ahead.next();
            if !matches!(lexeme, Lexeme::Name(_)) {
                break lexeme == Lexeme::Dot;
            }
            names += 1;
        };
        for _ in 0..if has_dot { names.max(1) } else { 1 } {
            let binding = self.binder("a name to bind")?;
            self.begin(Waiting::Lambda(binding));
        }
        if has_dot {
            self.lexer = ahead;
        }
        Ok(())
    }

    fn definition(&mut self) -> Result<(), Diagnostic> {
        let itself = self.binder("a name to define")?;
        self.begin(Waiting::Definition(itself, self.lexer.start as u32));
        let lexeme = self.lexer.next();
        if lexeme == Lexeme::Equals { Ok(()) } else { Err(self.lexer.expected("`=`", lexeme)) }
    }

    /// Ends the forms that reach as far as `lexeme`. Gives the whole term, if that has ended.
    fn end(&mut self, lexeme: Lexeme<'_>) -> Result<Option<NodeId>, Diagnostic> {
        let mut term = self.current.take().ok_or_else(|| self.lexer.expected("a term", lexeme))?;
        let file = self.lexer.file;
        let place = |start: u32| Span { file, start, end: start + 1 };
        while let Some((form, before)) = self.waiting.pop() {
            let node = match form {
                Waiting::Lambda(binding) => Node::Lambda(self.unbind(binding), term),
                Waiting::Body(binding, definition) => Node::Let(self.unbind(binding), definition, term),
                Waiting::Bracket(_) if lexeme == Lexeme::Close => {
                    self.current = Some(self.applied(before, term));
                    return Ok(None);
                }
                Waiting::Bracket(start) => {
                    return Err(self.lexer.expected("`)`", lexeme).label(place(start), "this is not closed"));
                }
                Waiting::Definition(itself, _) if matches!(lexeme, Lexeme::Semicolon | Lexeme::In) => {
                    self.current = before;
                    return self.define(itself, term, lexeme).map(|()| None);
                }
                Waiting::Definition(_, start) => {
                    return Err(self
                        .lexer
                        .expected("`;` or `in`", lexeme)
                        .label(place(start), "after this definition"));
                }
            };
            let node = self.push(node);
            term = self.applied(before, node);
        }
        if lexeme == Lexeme::End { Ok(Some(term)) } else { Err(self.lexer.expected("the end of the term", lexeme)) }
    }

    fn define(&mut self, itself: Binding, mut definition: NodeId, separator: Lexeme<'_>) -> Result<(), Diagnostic> {
        let binding = if self.is_used[itself.binder] {
            let generator = self.push(Node::Lambda(itself.binder, definition));
            definition = self.push(Node::Fix(generator));
            let binder = self.unbind(itself);
            self.bind(self.document.tree.binders[binder])
        } else {
            itself
        };
        self.begin(Waiting::Body(binding, definition));
        if separator == Lexeme::In {
            return Ok(());
        }
        if self.peek() == Lexeme::In {
            self.lexer.next();
            return Ok(());
        }
        self.definition()
    }
}
