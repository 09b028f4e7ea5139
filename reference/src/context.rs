//! A thread's term, split into an evaluation context and what stands in its hole.

use crate::calculi::berg::Thunk;
use crate::calculi::frames::Frames;
use crate::calculi::marshal::Outside;
use crate::calculi::matching::{Matching, Verdict};
use crate::calculi::state::Mutable;
use crate::calculi::update::{Patches, Patching};
use crate::heap;
use crate::substitute::Argument;
use crate::term::{Form, Op, Term};
use cleat_frontend::{Builtin, Diagnostic, Span, Symbol, TypeId};
use cleat_host::Backtrace;
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// What one pending evaluation costs against `--max-stack`.
const STACK_BYTES: u64 = 96;

/// The declarations of a block that are still to come, and its body. What the earlier ones bound is
/// substituted into each as it is reached, so that a long chain is walked once.
pub struct Rest {
    pub block: Term,
    pub next: usize,
    pub arguments: Vec<Argument>,
}

/// An atomic context.
pub enum Layer {
    /// BHSSW's `A1`: the hole is this subterm of the form.
    Operand(Form, usize),
    /// The hole is the declaration before these.
    Rest(Box<Rest>),
    /// BHSSW's `A2`, but for marks.
    Frames(Frames),
    Mark(Symbol),
    /// An entry of Berg's stack: the hole is the thunk's term, and the other term waits for it.
    Forcing(Rc<Thunk>, Term),
    /// The hole is the position of the subject that is being tested.
    Matching(Box<Matching>),
    /// The value of the hole is to be evaluated in full.
    InFull,
    /// The hole is this part of data that is being evaluated in full.
    PartInFull(Form, usize),
    /// The hole is the argument of a library function.
    Library(Builtin, Span),
    /// The hole is the operand of this `show`, in full.
    Showing(Form),
    /// The hole is a value of this type that nothing has caught, in full.
    Uncaught(TypeId, Box<Diagnostic>),
    /// The hole is a linked program.
    Linked,
    /// The hole is a patch.
    Patching(Box<Patching>),
}

impl Layer {
    /// Frames and the parts of the result count as heap: tail calls take no stack.
    fn takes_stack(&self) -> bool {
        matches!(self, Self::Operand(..) | Self::Forcing(..) | Self::Matching(_) | Self::Library(..))
    }
}

/// The applications that have been contracted in one hole, and whose bodies are still being reduced there.
struct Calls {
    /// How many pending evaluations are outside it.
    depth: u64,
    /// The one that was written in the hole. The others are its tail calls.
    first: Span,
    /// The last one in the user's own files.
    own: Option<Span>,
    /// A later one in a library.
    in_library: Option<Span>,
}

/// Outermost layer first.
#[derive(Default)]
pub struct Context {
    layers: Vec<Layer>,
    /// What lies outside some of the depths, in their order.
    outsides: Vec<(usize, Rc<Outside>)>,
    pending: u64,
    /// Only for backtraces.
    calls: Vec<Calls>,
    patches: u32,
    links: u32,
    tries: u32,
    /// The stores that are being evaluated in full, each with how many `show`s enclose it.
    opened: FxHashSet<(u32, *const Mutable)>,
    shows: u32,
    /// The thread's state for `Random`.
    pub seed: i64,
    /// Whether its cells are told that they are in a context.
    pub marks_cells: bool,
}

impl Context {
    pub fn push(&mut self, layer: Layer) {
        self.pending += u64::from(layer.takes_stack());
        self.patches += u32::from(matches!(layer, Layer::Patching(_)));
        self.links += u32::from(matches!(layer, Layer::Linked));
        self.note(&layer, true);
        self.layers.push(layer);
    }

    pub fn pop(&mut self) -> Option<Layer> {
        let layer = self.layers.pop()?;
        self.note(&layer, false);
        self.outsides.pop_if(|(depth, _)| *depth > self.layers.len());
        self.pending -= u64::from(layer.takes_stack());
        self.calls.pop_if(|calls| calls.depth > self.pending);
        self.patches -= u32::from(matches!(layer, Layer::Patching(_)));
        self.links -= u32::from(matches!(layer, Layer::Linked));
        Some(layer)
    }

    pub fn note_call(&mut self, call: Span, is_in_library: bool) {
        let earlier = self.calls.pop_if(|calls| calls.depth == self.pending);
        let (first, own) = earlier.map_or((call, None), |calls| (calls.first, calls.own));
        let (own, in_library) = if is_in_library { (own, Some(call)) } else { (Some(call), None) };
        self.calls.push(Calls { depth: self.pending, first, own, in_library });
    }

    pub fn backtrace(&self) -> Backtrace<Span> {
        let mut backtrace = Backtrace::default();
        self.calls
            .iter()
            .rev()
            .flat_map(|&Calls { first, own, in_library, .. }| {
                [in_library, own, Some(first).filter(|&first| ![own, in_library].contains(&Some(first)))]
            })
            .flatten()
            .for_each(|call| backtrace.push(call));
        backtrace
    }

    fn note(&mut self, layer: &Layer, is_entered: bool) {
        match layer {
            Layer::Operand(Form { op: Op::Try | Op::Catch(_), .. }, _) => {
                self.tries = if is_entered { self.tries + 1 } else { self.tries - 1 }
            }
            Layer::Forcing(thunk, _) if self.tries == 0 => thunk.is_running.set(is_entered),
            Layer::Showing(_) => self.shows = if is_entered { self.shows + 1 } else { self.shows - 1 },
            Layer::PartInFull(Form { op: Op::Contents(Some(store)), .. }, _) => {
                let key = (self.shows, Rc::as_ptr(store));
                _ = if is_entered { self.opened.insert(key) } else { self.opened.remove(&key) };
            }
            Layer::Frames(frames) if self.marks_cells => {
                frames.iter().flat_map(|frame| frame.cells()).for_each(|cell| cell.is_in_context.set(is_entered))
            }
            _ => {}
        }
    }

    /// Whether the hole is inside this store, in the value that is being evaluated in full.
    pub fn is_inside(&self, store: &Rc<Mutable>) -> bool {
        self.opened.contains(&(self.shows, Rc::as_ptr(store)))
    }

    /// Removes the layers from `depth` inwards, and gives them innermost first.
    pub fn cut(&mut self, depth: usize) -> Vec<Layer> {
        (depth..self.layers.len()).filter_map(|_| self.pop()).collect()
    }

    /// The rest of the block, when the redex is a declaration.
    pub fn pop_rest(&mut self) -> Box<Rest> {
        let Some(Layer::Rest(rest)) = self.pop() else { unreachable!("a declaration stands in a block") };
        rest
    }

    pub fn layers(&self) -> &[Layer] {
        &self.layers
    }

    /// The greatest depth up to `depth` whose outside has been remembered, and that outside.
    pub fn nearest_outside(&self, depth: usize) -> Option<(usize, Rc<Outside>)> {
        self.outsides[..self.outsides.partition_point(|&(known, _)| known <= depth)].last().cloned()
    }

    pub fn remember_outside(&mut self, depth: usize, outside: &Rc<Outside>) {
        if let Err(at) = self.outsides.binary_search_by_key(&depth, |&(known, _)| known) {
            self.outsides.insert(at, (depth, outside.clone()));
        }
    }

    pub fn in_patch(&self) -> bool {
        self.patches > 0
    }

    pub fn link_depth(&self) -> u32 {
        self.links
    }

    pub fn stack_bytes(&self) -> u64 {
        self.pending * STACK_BYTES
    }

    pub fn heap_bytes(&self) -> u64 {
        (self.layers.len() as u64 - self.pending) * heap::OBJECT_BYTES
    }
}

/// What stands in the hole of the context.
pub enum Focus {
    Term(Term),
    Value(Term),
    /// A term that is to be evaluated through all its tuples and constructors.
    InFull(Term),
    Rest(Box<Rest>),
    Raised(Box<Diagnostic>),
    Redex(Redex),
    /// A `send` or `recv` that waits for another process.
    Away(Form),
    /// The context is empty, and the thread is over.
    Finished(Term),
}

pub enum Redex {
    /// A form whose operands are as its rule needs them.
    Form(Form),
    /// `E2.z`
    Instantiate(Term),
    /// A thunk, and the term that cannot go on without it.
    Force(Rc<Thunk>, Term),
    /// The same, where the term is a `typecase` or `link` that needs the thunk's hidden type.
    ForceType(Rc<Thunk>, Term),
    Forced {
        thunk: Rc<Thunk>,
        value: Term,
        waiting: Term,
    },
    Match(Box<Matching>, Verdict),
    Library(Builtin, Term, Span),
    /// A `try` whose body raised.
    Catch(Form),
    /// A form that has no rule.
    Stuck(Form, Box<Diagnostic>),
    /// An update point that has patches still to take.
    Patch(Patches, Span),
    /// A patch that has been evaluated, or has raised.
    Patched(Box<Patching>, Result<Term, Box<Diagnostic>>),
}

pub struct Thread {
    pub name: Option<Symbol>,
    pub context: Context,
    /// None only while a move is being made.
    pub focus: Option<Focus>,
}
