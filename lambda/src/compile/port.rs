//! The Rust side of the drivers: what compiled code asks of the outside, as pairs of integers.

use crate::print::Printer;
use crate::streams::{Input, Wanted};
use crate::term::{NameId, Names, Token, Variable};
use crate::{Goal, Io, Notation, Task};
use cleat_frontend::{Diagnostic, Store};
use cleat_host::Console;
use cleat_ir::FuncId;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// Each says what its operand is.
#[derive(Clone, Copy)]
pub(super) enum Request {
    /// What `Prim::NextParameter` gives, if names are kept.
    Lambda,
    Apply,
    /// As [`variable_number`] gives it.
    Variable,
    /// That of a whole normal form.
    Size,
    /// 1 for `true`.
    Answer,
    /// Gives a byte, or -1 at the end.
    Read,
    /// A byte.
    Write,
    /// A [`Wanted`]. It fails.
    Refuse,
}

impl Request {
    const ALL: [Self; 8] =
        [Self::Lambda, Self::Apply, Self::Variable, Self::Size, Self::Answer, Self::Read, Self::Write, Self::Refuse];
}

/// What the closure of a variable holds.
pub(super) fn variable_number(variable: Variable) -> i64 {
    match variable {
        Variable::Level(level) => level.into(),
        Variable::Free(name) => -1 - i64::from(name.0),
    }
}

fn numbered_variable(number: i64) -> Variable {
    u32::try_from(number).map_or(Variable::Free(NameId((-1 - number) as u32)), Variable::Level)
}

/// By what `Prim::NextParameter` gives.
#[derive(Default)]
pub(super) struct ParameterNames(FxHashMap<i64, NameId>);

impl ParameterNames {
    pub fn add(&mut self, function: FuncId, names: impl Iterator<Item = NameId>) {
        self.0.extend((16 * i64::from(function.0)..).zip(names));
    }
}

pub(super) struct Port<'a> {
    console: &'a mut dyn Console,
    /// Filled when the term has been lowered.
    names: &'a RefCell<ParameterNames>,
    printer: Printer<'a>,
    input: Input,
    io: Io,
}

impl<'a> Port<'a> {
    pub fn new(task: Task<'a>, console: &'a mut dyn Console, names: &'a RefCell<ParameterNames>) -> Self {
        let (notation, io) = match task.goal {
            Goal::Normalise(notation) => (notation, Io::Bytes),
            Goal::Equal => (Notation::Size, Io::Bytes),
            Goal::Run(io) => (Notation::Size, io),
        };
        Self {
            console,
            names,
            printer: Printer::new(task.document, notation),
            input: Input::new(task.document, io),
            io,
        }
    }
}

impl Console for Port<'_> {
    fn port(&mut self, request: i64, operand: i64) -> Result<i64, Diagnostic> {
        let done = match Request::ALL[request as usize] {
            Request::Lambda => {
                let name = self.names.borrow().0.get(&operand).copied().unwrap_or(Names::X);
                self.printer.push(Token::Lambda(name), self.console)
            }
            Request::Apply => self.printer.push(Token::Apply, self.console),
            Request::Variable => self.printer.push(Token::Variable(numbered_variable(operand)), self.console),
            Request::Size => self.print(format!("{operand}\n").as_bytes()),
            Request::Answer => self.print(format!("{}\n", operand == 1).as_bytes()),
            Request::Read => return Ok(self.input.next(self.console)?.map_or(-1, i64::from)),
            Request::Write => self.print(&[operand as u8]),
            Request::Refuse => Err(Wanted::ALL[operand as usize].error(self.io)),
        };
        done.map(|()| 0)
    }

    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.console.print(bytes)
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        self.console.read_line()
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        self.console.flush()
    }

    fn warn(&mut self, store: &Store, warning: &Diagnostic) {
        self.console.warn(store, warning);
    }
}
