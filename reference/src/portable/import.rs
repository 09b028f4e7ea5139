//! Builds the value of a packet that has arrived.

use crate::calculi::frames::{Cells, Frame, variable};
use crate::calculi::marshal::{Outside, Packet};
use crate::calculi::state::Stores;
use crate::calculi::tags::under;
use crate::substitute::{Argument, Levels, substitute};
use crate::term::{Interface, Level, Op, Term, Ty};
use crate::translate::translate_received;
use cleat_frontend as source;
use cleat_frontend::{Diagnostic, Span, Store, TypeId};
use cleat_packet::{Assemble, CodeId, Codes, Kind, Shape};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Received code as an `Op::Source`, with a level for each entry of its outline.
pub type Templates = FxHashMap<CodeId, Term>;

pub struct Importer<'a> {
    pub store: &'a mut Store,
    pub codes: &'a mut Codes,
    pub cells: &'a mut Cells,
    pub stores: &'a mut Stores,
    pub levels: &'a mut Levels,
    pub templates: &'a mut Templates,
    /// Of the `recv`.
    pub span: Span,
}

#[derive(Clone)]
pub enum Made {
    Term(Term),
    Frame(Frame),
}

impl Made {
    pub fn term(&self) -> Term {
        let Self::Term(term) = self else { unreachable!("the packet has been checked") };
        term.clone()
    }

    fn frame(&self) -> &Frame {
        let Self::Frame(frame) = self else { unreachable!("the packet has been checked") };
        frame
    }
}

impl Assemble for Importer<'_> {
    type Value = Made;

    fn make(&mut self, kind: &Kind, parts: &[Made]) -> Result<Made, Diagnostic> {
        let span = self.span;
        let form = |op| Term::new(op, parts.iter().map(Made::term), span);
        let closed = |id| Ty { id, oldest: Level::CLOSED };
        // The check on arrival has shown that no rule will miss a name, and only a trace shows their types.
        let interface = |gives: &[source::Symbol]| {
            Rc::new(Interface { needs: Vec::new(), gives: gives.iter().map(|&name| (name, TypeId::UNTYPED)).collect() })
        };
        Ok(Made::Term(match kind {
            Kind::Literal(literal) => form(Op::Literal(literal.clone())),
            Kind::Tuple => form(Op::Tuple),
            Kind::Construct(ctor) => form(Op::Construct(*ctor)),
            Kind::Channel(channel) => form(Op::Channel(*channel)),
            Kind::Package(hidden) => form(Op::Pack { hidden: closed(*hidden), ty: closed(TypeId::UNTYPED) }),
            Kind::Code => form(Op::Code(interface(&[]))),
            Kind::Rebinding(names) => form(Op::Rebinding(interface(names))),
            Kind::Need(name) => form(Op::Needed(*name)),
            Kind::Fragment(code, arguments) => self.instance(*code, arguments, parts),
            Kind::Closure(code, arguments) => self.instance(*code, arguments, parts).parts[0].clone(),
            Kind::Variable(member) => variable(&parts[0].frame().cells()[*member as usize], span),
            Kind::Outer(outer) => variable(&self.cells.make(Some(outer.name), outer.ty, false), span),
            Kind::Under | Kind::Marshalled => {
                let (value, binders) = parts.split_last().expect("a binding form has a value");
                if let Kind::Under = kind {
                    under(binders.iter().map(|frame| frame.frame().clone()).collect(), value.term())
                } else {
                    let recorded = Outside::of_variables(self.store, binders.iter().map(Made::term)).into();
                    Term::leaf(Op::Packet(Rc::new(Packet { recorded, value: value.term(), is_detached: true })), span)
                }
            }
            Kind::Let(binding) => {
                let cell = self.cells.make(Some(binding.name), binding.ty, false);
                cell.set(parts[0].term());
                return Ok(Made::Frame(Frame::Let(cell)));
            }
            Kind::Rec(group) => {
                let cells = group.iter().map(|member| {
                    self.cells.make(Some(member.name).filter(|&name| !self.store.is_hidden(name)), member.ty, true)
                });
                return Ok(Made::Frame(Frame::group(cells.collect())));
            }
            Kind::Mark(mark) => return Ok(Made::Frame(Frame::Mark(*mark))),
            Kind::Mutable(it) => {
                self.cells.has_strays = true;
                let slots =
                    vec![Term::leaf(Op::Error, span); if it.shape == Shape::Bytes { 0 } else { it.length as usize }];
                Term::leaf(Op::Mutable(self.stores.make(it.shape, it.ty, slots, it.bytes.to_vec())), span)
            }
            Kind::Sibling(_) | Kind::Contents | Kind::Stores => unreachable!("engines do not make these"),
        }))
    }

    fn tie(&mut self, group: &Made, closures: &[Made]) {
        group.frame().cells().iter().zip(closures).for_each(|(cell, closure)| cell.set(closure.term()));
    }

    fn fill(&mut self, store: &Made, values: &[Made]) {
        let Op::Mutable(store) = &store.term().op else { unreachable!("the packet has been checked") };
        store.slots.replace(values.iter().map(Made::term).collect());
    }
}

impl Importer<'_> {
    fn instance(&mut self, code: CodeId, arguments: &[source::Argument], parts: &[Made]) -> Term {
        let template = self.templates.entry(code).or_insert_with(|| {
            let term = self.codes.received(code).term;
            translate_received(self.store, self.levels, self.codes, term)
        });
        let arguments = arguments.iter().map(|&argument| match argument {
            source::Argument::Type(ty) => Argument::Type(ty),
            source::Argument::Name(source::Name::Constant(name)) => Argument::Name(name),
            source::Argument::Name(_) => unreachable!("a run-time name is a constant"),
        });
        let arguments: Vec<_> = arguments.chain(parts.iter().map(|part| Argument::Term(part.term()))).collect();
        substitute(&mut self.store.types, self.levels, template, Level::FIRST, arguments.len(), &|at| {
            arguments[at].clone()
        })
    }
}
