//! Runs a term on streams. A list or bit is taken apart by applying it to two variables.

use super::Meter;
use super::term::{Form, Term};
use super::weak::{Rule, Weak};
use crate::streams::{Input, Wanted};
use crate::term::{Names, Variable};
use crate::{Io, Order, Task};
use cleat_frontend::Diagnostic;

struct Program<'m, 'h> {
    order: Order,
    io: Io,
    input: Input,
    meter: &'m mut Meter<'h>,
}

fn lambda(body: Term) -> Term {
    Term::new(Form::Lambda(Names::X, body))
}

/// Bit 1 is also the empty list.
fn bit(is_one: bool) -> Term {
    lambda(lambda(Term::new(Form::Index(u32::from(!is_one)))))
}

fn cons(head: Term, tail: Term) -> Term {
    lambda(Term::new(Form::Index(0)).apply(head).apply(tail))
}

/// Shared under every order, so that each byte is read once.
fn unread() -> Term {
    Term::new(Form::Input).shared()
}

fn is_level(term: &Term, level: u32) -> bool {
    matches!(term.form(), Form::Variable(variable) if *variable == Variable::Level(level))
}

fn parts(term: &Term) -> Option<(&Term, &Term)> {
    if let Form::Neutral(function, argument) = term.form() { Some((function, argument)) } else { None }
}

pub(super) fn run(task: Task<'_>, io: Io, term: Term, meter: &mut Meter<'_>) -> Result<(), Diagnostic> {
    let mut program = Program { order: task.order, io, input: Input::new(task.document, io), meter };
    let mut list = term.apply(unread());
    while let Some((element, rest)) = program.uncons(list, Wanted::List)? {
        let byte = if io == Io::Bits { b'0' + program.bit(element)? } else { program.byte(element)? };
        program.meter.host.console.print(&[byte])?;
        list = rest;
    }
    Ok(())
}

impl Program<'_, '_> {
    /// The weak head form of `term` applied to the variables of levels 0 and 1.
    fn probe(&mut self, term: Term) -> Result<Term, Diagnostic> {
        self.evaluate(term.apply(Term::level(0)).apply(Term::level(1)))
    }

    fn evaluate(&mut self, term: Term) -> Result<Term, Diagnostic> {
        let mut weak = Weak::new(self.order, term);
        while let Some(rule) = weak.find_redex() {
            self.meter.count(rule, &weak)?;
            if rule == Rule::Read {
                weak.focus = self.read()?;
            } else {
                weak.contract(rule);
            }
        }
        Ok(weak.focus)
    }

    fn read(&mut self) -> Result<Term, Diagnostic> {
        let Some(byte) = self.input.next(self.meter.host.console)? else { return Ok(bit(true)) };
        let element = match self.io {
            Io::Bits => bit(byte & 1 == 1),
            Io::Bytes => (0..8).fold(bit(true), |lower, place| cons(bit(byte >> place & 1 == 1), lower)),
        };
        Ok(cons(element, unread()))
    }

    fn uncons(&mut self, list: Term, wanted: Wanted) -> Result<Option<(Term, Term)>, Diagnostic> {
        let probed = self.probe(list)?;
        if is_level(&probed, 1) {
            return Ok(None);
        }
        if let Some((cell, last)) = parts(&probed)
            && let Some((start, tail)) = parts(cell)
            && let Some((first, head)) = parts(start)
            && is_level(first, 0)
            && is_level(&self.evaluate(last.clone())?, 1)
        {
            return Ok(Some((head.clone(), tail.clone())));
        }
        Err(wanted.error(self.io))
    }

    fn bit(&mut self, term: Term) -> Result<u8, Diagnostic> {
        let probed = self.probe(term)?;
        (0..2).find(|&bit| is_level(&probed, bit.into())).ok_or_else(|| Wanted::Bit.error(self.io))
    }

    fn byte(&mut self, mut list: Term) -> Result<u8, Diagnostic> {
        let mut byte = 0;
        for _ in 0..8 {
            let (head, tail) = self.uncons(list, Wanted::Byte)?.ok_or_else(|| Wanted::Byte.error(self.io))?;
            (byte, list) = (byte << 1 | self.bit(head)?, tail);
        }
        if self.uncons(list, Wanted::Byte)?.is_none() { Ok(byte) } else { Err(Wanted::Byte.error(self.io)) }
    }
}
