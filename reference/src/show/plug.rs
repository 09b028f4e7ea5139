//! Puts each thread's focus back into its context.

use crate::calculi::berg::Thunk;
use crate::calculi::exceptions::closed;
use crate::calculi::frames::{Frame, Frames};
use crate::calculi::update::Patching;
use crate::context::{Focus, Layer, Redex, Rest};
use crate::reducer::Reducer;
use crate::term::{Form, Level, Op, Term};
use cleat_frontend::{Intrinsic, Literal, Symbol};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The terms of the store's entries that are on the stack, as far as they have been reduced.
pub type Forcing = FxHashMap<*const Thunk, Term>;

fn with_part(form: &Form, index: usize, part: Term) -> Term {
    let mut form = form.clone();
    form.parts[index] = part;
    form.close()
}

impl Reducer<'_> {
    pub(super) fn plug_threads(&mut self) -> (Vec<(Option<Symbol>, Term)>, Forcing) {
        let (mut forcing, meeting, current) = (Forcing::default(), self.schedule.meeting(), self.schedule.current());
        let threads = std::mem::take(&mut self.threads);
        let terms = threads.iter().enumerate().map(|(index, thread)| {
            let steps = current == Some(index) || meeting.is_some_and(|pair| index == pair.0 || index == pair.1);
            let inside = match &thread.focus {
                Some(Focus::Redex(redex)) => self.redex(redex, steps, &mut forcing),
                Some(Focus::Away(form)) => form.clone().close(),
                Some(Focus::Finished(value)) => value.clone(),
                _ => unreachable!("between steps, a thread stands at a redex or has finished"),
            };
            (thread.name, self.plug(thread.context.layers().iter().rev(), inside, &mut forcing))
        });
        let terms = terms.collect();
        self.threads = threads;
        (terms, forcing)
    }

    fn redex(&mut self, redex: &Redex, steps: bool, forcing: &mut Forcing) -> Term {
        let highlight = |term: Term| if steps { Term::new(Op::Highlight, [term.clone()], term.span) } else { term };
        match redex {
            Redex::Form(form) | Redex::Catch(form) | Redex::Stuck(form, _) => highlight(form.clone().close()),
            Redex::Instantiate(term) => term.with_inside(highlight(term.bare().clone())),
            Redex::Force(_, term) | Redex::ForceType(_, term) => highlight(term.clone()),
            Redex::Forced { thunk, value, waiting } => {
                forcing.insert(Rc::as_ptr(thunk), highlight(value.clone()));
                waiting.clone()
            }
            Redex::Match(matching, _) => highlight(matching.to_term(self.strategy, None)),
            Redex::Library(function, argument, span) => {
                highlight(Term::new(Op::Apply, [Term::leaf(Op::Library(*function), *span), argument.clone()], *span))
            }
            Redex::Patch(_, point) => highlight(Term::leaf(Op::Update, *point)),
            Redex::Patched(patching, result) => {
                let value = highlight(result.as_ref().unwrap_or(&self.hole).clone());
                self.plug_patch(patching, value, forcing)
            }
        }
    }

    /// `layers` is innermost first.
    fn plug<'l>(&mut self, layers: impl Iterator<Item = &'l Layer>, inside: Term, forcing: &mut Forcing) -> Term {
        layers.fold(inside, |inside, layer| match layer {
            Layer::Operand(form, index) | Layer::PartInFull(form, index) => with_part(form, *index, inside),
            Layer::Rest(rest) => self.plug_declaration(rest, inside),
            Layer::Frames(frames) => frames.clone().around(inside),
            Layer::Mark(mark) => Frames::one(Frame::Mark(*mark)).around(inside),
            Layer::Forcing(thunk, waiting) => {
                forcing.insert(Rc::as_ptr(thunk), inside);
                waiting.clone()
            }
            Layer::Matching(matching) => matching.to_term(self.strategy, Some(&inside)),
            Layer::Library(function, span) => {
                Term::new(Op::Apply, [Term::leaf(Op::Library(*function), *span), inside], *span)
            }
            Layer::InFull | Layer::Linked => inside,
            Layer::Showing(form) => with_part(form, 0, inside),
            Layer::Uncaught(ty, _) => Term::new(Op::Intrinsic(Intrinsic::Raise, closed(*ty)), [inside], self.hole.span),
            Layer::Patching(patching) => self.plug_patch(patching, inside, forcing),
        })
    }

    fn plug_declaration(&mut self, rest: &Rest, declaration: Term) -> Term {
        let first = rest.block.op.first_bound().expect("a block has levels");
        let later = rest.block.parts[rest.next..].iter().map(|part| self.substitute(part, first, &rest.arguments));
        let op = Op::Block(Level(first.0 + rest.arguments.len() as u32));
        Term::new(op, [declaration].into_iter().chain(later), rest.block.span)
    }

    /// `let x = patch in E3'.()`
    fn plug_patch(&mut self, patching: &Patching, patch: Term, forcing: &mut Forcing) -> Term {
        let inner = &patching.inside[..patching.inside.len() - 1];
        let body = self.plug(inner.iter(), Term::literal(Literal::Unit, patching.point), forcing);
        Frames::one(Frame::Let(Rc::new(patching.cell.with_value(patch)))).around(body)
    }
}
