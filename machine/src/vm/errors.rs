//! Errors on their way to a handler, or to the end of the run.

use super::{Failed, Recorded, Vm};
use crate::abi::Trap;
use crate::failure::{Failure, Fallible, placed};
use crate::heap::Live;
use crate::layout::Word;
use crate::stacks::{Place, pending_calls};
use crate::types::type_id;
use cleat_frontend::{CtorId, Diagnostic, Label, Span, TypeId};
use cleat_host::{Backtrace, messages};
use cleat_ir::{Kind, Site, Tag, Trail};

#[derive(Default)]
pub(crate) struct Errors {
    last: Option<Failure>,
    /// Whether no handler will take the last one, and its calls have yet to be listed.
    awaits_trace: bool,
    trace: Backtrace<Place>,
    /// Where the last error that became a `Failure` value began.
    origin: Vec<Label>,
}

/// The fields of a raised package.
const TYPE: usize = 0;
const VALUE: usize = 1;
const SITE: usize = 2;

impl Vm<'_> {
    /// Inlined, it would take a register from the interpreter's loop.
    #[cold]
    #[inline(never)]
    pub(super) fn raise(&mut self, failure: impl Into<Failure>) -> Failed {
        let (failure, registers) = (self.errors.last.insert(failure.into()), &mut self.registers);
        (registers.is_catchable, registers.trap, registers.raised) =
            (failure.is_catchable(&self.code.module), 0, Word::NOTHING.0);
        self.errors.awaits_trace = !registers.is_catchable || registers.thread.handlers == registers.idle_handlers;
        Failed
    }

    #[inline(always)]
    pub(super) fn record<T>(&mut self, result: Result<T, impl Into<Failure>>) -> Recorded<T> {
        result.map_err(|failure| self.raise(failure))
    }

    /// Lists the pending calls before the first of them is unwound, if the failure will end the run.
    #[inline]
    pub(super) fn trace_failure(&mut self, innermost: Option<Trail>) {
        if std::mem::take(&mut self.errors.awaits_trace) {
            let mut trace = Backtrace::default();
            innermost.into_iter().for_each(|trail| trace.push(Place::Trap(trail)));
            self.visit_calls(|place| {
                trace.push(place);
                true
            });
            self.errors.trace = trace;
        }
    }

    pub(super) fn visit_calls(&self, visit: impl FnMut(Place) -> bool) {
        let (thread, registers) = (&self.threads.current, &self.registers);
        // SAFETY: Rust code runs only while the thread is at a safepoint, or has failed.
        unsafe {
            pending_calls(
                (thread.bytecode, &thread.native),
                (registers.thread.exit_frame, registers.entry_return),
                &self.code.safepoints,
                visit,
            )
        }
    }

    pub(super) fn calls_at(&self, place: Place) -> Vec<Span> {
        self.code
            .module
            .trails
            .terms(self.code.trail_at(place))
            .into_iter()
            .map(|term| self.host.store.spans[term])
            .collect()
    }

    /// The error that a [`Failed`] stands for.
    pub(super) fn take_failure(&mut self) -> Diagnostic {
        let thrown = Some(std::mem::take(&mut self.registers.trap))
            .filter(|&code| code != 0)
            .map(|code| Trap::decode(code).0.into());
        thrown.or(self.errors.last.take()).expect("a failure was recorded").describe(&self.host, &self.code.module)
    }

    /// The same with its backtrace, for an error that ends the run.
    pub(super) fn final_failure(&mut self) -> Diagnostic {
        let (error, trace) = (self.take_failure(), std::mem::take(&mut self.errors.trace));
        trace.attach(self.host.store, error, |place| self.calls_at(place))
    }

    /// See [`Prim::Failure`](cleat_ir::Prim::Failure).
    #[inline(never)]
    pub(super) fn failure_package(&mut self, ty: i64) -> Fallible<Live<'_>> {
        let error = self.take_failure();
        self.errors.origin = error.labels;
        let parts =
            [self.heap.string(&[error.kind.name().as_bytes()])?, self.heap.string(&[error.message.as_bytes()])?];
        self.heap.make(
            Tag::plain(Kind::Package),
            &[Live::int(ty), self.heap.make(Tag::ctor(CtorId::FAILURE), &parts)?, Live::NOTHING],
        )
    }

    /// Evaluates in full a raised value that nothing has caught, and makes it an error. This is a safepoint.
    pub(super) fn show_uncaught<T>(&mut self, mut ending: Recorded<T>) -> Recorded<T> {
        while ending.is_err()
            // SAFETY: every collection visits the register.
            && let Some(package) = unsafe { Live::trust(Word(self.registers.raised)) }.as_object()
        {
            let (ty, site) = (type_id(self.host.store, package.field(TYPE).as_int()), package.field(SITE).word());
            let is_failure = package
                .field(VALUE)
                .peek()
                .as_object()
                .is_some_and(|value| value.header().tag() == Tag::ctor(CtorId::FAILURE));
            let trace = std::mem::take(&mut self.errors.trace);
            self.threads.current.roots.push(package.field(VALUE));
            ending = self.evaluate_in_full().and_then(|mut value| {
                value.hide_abstract_parts(self.host.store, ty);
                let error = messages::uncaught(&value, is_failure && matches!(ty, TypeId::FAILURE | TypeId::UNTYPED));
                let error = match site {
                    Word::NOTHING => Diagnostic { labels: self.errors.origin.clone(), ..error },
                    _ => placed(self.host.store, error, Site(site.as_id())),
                };
                let failed = self.raise(error);
                (self.errors.trace, self.errors.awaits_trace) = (trace, false);
                Err(failed)
            });
        }
        ending
    }
}
