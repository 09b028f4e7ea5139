//! The configuration, and the loop that takes steps.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::calculi::berg::TypeNames;
use crate::calculi::exceptions::Exceptions;
use crate::calculi::frames::Cells;
use crate::calculi::state::Stores;
use crate::calculi::threads::Schedule;
use crate::calculi::update::UpdatePoints;
use crate::context::{Context, Focus, Redex, Thread};
use crate::portable::Templates;
use crate::substitute::Levels;
use crate::term::{Form, Op, Term};
use crate::translate::translate;
use crate::{Rule, heap, result};
use cleat_frontend::{Diagnostic, Program, Span, Store, Strategy, VarId};
use cleat_host::{Backtrace, Counters, Host, Ledger, Outcome, messages};
use rustc_hash::FxHashMap;

/// A step that raises, or that a limit forbids.
pub(crate) struct Failure {
    /// None if no step was taken.
    pub rule: Option<Rule>,
    pub error: Box<Diagnostic>,
}

impl Failure {
    pub fn by(rule: Rule, error: Diagnostic, span: Span) -> Self {
        Self { rule: Some(rule), error: Box::new(error.at(span)) }
    }

    pub fn stuck(needed: &str, found: &Term, span: Span) -> Self {
        Self::by(Rule::Stuck, messages::wrong_kind(needed, found.bare().op.kind()), span)
    }

    pub fn limit(error: Diagnostic) -> Self {
        Self { rule: None, error: Box::new(error) }
    }
}

/// The rule that fired, and the contractum.
pub(crate) type Step = Result<(Rule, Focus), Failure>;

/// A program in the course of reduction. Between steps, every thread stands at a redex or has finished.
pub struct Reducer<'a> {
    pub(crate) program: Program,
    pub(crate) strategy: Strategy,
    pub(crate) host: Host<'a>,
    /// The context of the thread that is moving, on loan from `threads`.
    pub(crate) context: Context,
    pub(crate) threads: Vec<Thread>,
    pub(crate) schedule: Schedule,
    pub(crate) levels: Levels,
    pub(crate) cells: Cells,
    pub(crate) templates: Templates,
    pub(crate) type_names: TypeNames,
    pub(crate) stores: Stores,
    pub(crate) exceptions: Exceptions,
    /// The definitions of the predeclared values that have been reached.
    pub(crate) constants: FxHashMap<VarId, Term>,
    /// Those of `for` loops, which the fuel bounds apart from the betas.
    pub(crate) turns: u64,
    pub(crate) update_points: UpdatePoints,
    pub(crate) counters: Counters,
    /// Stands in a layer of the context where its hole is. It is `error`, which is what a `catch` replaces.
    pub(crate) hole: Term,
    /// Steps that are no betas, but that a loop can be made of.
    idle_steps: u64,
    /// The books of the heap when the run began.
    live_before: u64,
    allocated_before: u64,
    ledger: Ledger,
    pub(crate) ceiling: heap::Ceiling,
    /// The calls that were pending when an error began to end the program.
    pub(crate) backtrace: Option<Backtrace<Span>>,
    pub(crate) end: Option<Result<Term, Diagnostic>>,
}

impl<'a> Reducer<'a> {
    pub fn new(program: &Program, mut host: Host<'a>) -> Self {
        host.limits = host.limits.fitted(1);
        let mut levels = Levels::default();
        let bodies: Vec<Term> =
            program.threads.iter().map(|thread| translate(&mut host, &mut levels, &[], thread.body)).collect();
        let mut reducer = Self {
            ceiling: heap::Ceiling::new(host.limits.max_heap),
            ledger: Ledger::open(host.store),
            program: program.clone(),
            strategy: program.strategy,
            update_points: UpdatePoints::new(std::mem::take(&mut host.patches)),
            host,
            context: Context::default(),
            threads: Vec::new(),
            schedule: Schedule::default(),
            levels,
            cells: Cells::new(program.features.marks || program.features.update),
            templates: Templates::default(),
            type_names: TypeNames::default(),
            stores: Stores::default(),
            exceptions: Exceptions::default(),
            constants: FxHashMap::default(),
            turns: 0,
            counters: Counters::default(),
            hole: Term::leaf(Op::Error, bodies[0].span),
            idle_steps: 0,
            live_before: heap::live(),
            allocated_before: heap::allocated(),
            backtrace: None,
            end: None,
        };
        for (thread, body) in program.threads.iter().zip(bodies) {
            let focus = if reducer.threads.is_empty() { Focus::InFull(body) } else { Focus::Term(body) };
            reducer.context.marks_cells = program.features.marks;
            reducer.threads.push(Thread { name: thread.name, context: Context::default(), focus: None });
            reducer.settle(reducer.threads.len() - 1, focus);
        }
        reducer.reschedule();
        reducer
    }

    pub fn store(&self) -> &Store {
        self.host.store
    }

    /// Whether there is a step to take, or one that a limit will forbid.
    pub fn is_running(&self) -> bool {
        self.end.is_none()
    }

    /// Takes one step. None means that the program has ended.
    pub fn step(&mut self) -> Option<Rule> {
        if !self.is_running() {
            return None;
        }
        let rule = match self.schedule.meeting() {
            Some((sender, receiver)) => Some(self.comm(sender, receiver)),
            None => self.step_thread(self.schedule.current()?),
        };
        self.counters.steps += u64::from(rule.is_some());
        self.reschedule();
        rule
    }

    /// Takes the remaining steps.
    pub fn finish(mut self) -> Outcome {
        while self.step().is_some() {}
        let end = self.end.take().expect("steps stop only at the end");
        let result = end.and_then(|value| result::read_back(&self.host, &mut Default::default(), &value));
        Outcome { result: self.host.finish(result), counters: self.counters() }
    }

    pub fn counters(&self) -> Counters {
        Counters { allocated_bytes: heap::allocated() - self.allocated_before, ..self.counters }
    }

    fn step_thread(&mut self, index: usize) -> Option<Rule> {
        let thread = &mut self.threads[index];
        let Some(Focus::Redex(redex)) = thread.focus.take() else { unreachable!("a thread that can step has a redex") };
        std::mem::swap(&mut self.context, &mut thread.context);
        let (rule, focus) = match self.contract(redex) {
            Ok((rule, contractum)) => (Some(rule), contractum),
            Err(Failure { rule, error }) => (rule, Focus::Raised(error)),
        };
        self.settle(index, focus);
        rule
    }

    /// Moves a thread on to its next redex, and gives its context back.
    pub(crate) fn settle(&mut self, index: usize, focus: Focus) {
        let out_of_heap = self.ceiling.was_hit.then(|| Box::new(messages::out_of_heap(&self.host.limits)));
        match out_of_heap.map_or_else(|| self.decompose(focus), Err) {
            Ok(focus) => {
                self.schedule.note(index, &focus, &self.host.outside);
                self.threads[index].focus = Some(focus);
            }
            Err(error) => {
                let backtrace = self.backtrace.take().unwrap_or_else(|| self.context.backtrace());
                self.end = Some(Err(backtrace.attach(self.host.store, *error, |call| vec![call])));
            }
        }
        std::mem::swap(&mut self.context, &mut self.threads[index].context);
    }

    fn contract(&mut self, redex: Redex) -> Step {
        match redex {
            Redex::Form(form) => self.contract_form(form),
            Redex::Instantiate(term) => self.instantiate(&term),
            Redex::Force(thunk, waiting) => self.force(Rule::Force, thunk, waiting),
            Redex::ForceType(thunk, waiting) => self.force(Rule::ForceType, thunk, waiting),
            Redex::Forced { thunk, value, waiting } => Self::forced(&thunk, value, waiting),
            Redex::Match(matching, verdict) => self.choose_arm(&matching, verdict),
            Redex::Library(function, argument, span) => self.call_library(function, &argument, span),
            Redex::Catch(ref form) if let Op::Catch(binder) = &form.op => {
                Ok((Rule::Catch, self.bind_in(binder, form.parts[0].parts[0].clone(), &form.parts[1])))
            }
            Redex::Catch(form) => Ok((Rule::Catch, Focus::Term(form.parts[1].clone()))),
            Redex::Stuck(form, error) => Err(Failure::by(Rule::Stuck, *error, form.span)),
            Redex::Patch(patches, span) => self.next_patch(patches, span),
            Redex::Patched(patching, result) => self.end_patch(*patching, result),
        }
    }

    fn contract_form(&mut self, form: Form) -> Step {
        match &form.op {
            Op::Error => Err(Failure::by(Rule::Error, messages::raised(), form.span)),
            Op::Apply => self.app(&form),
            Op::Let(binder) => self.let_in(binder, &form.parts[0]),
            Op::Group(_) => self.letrec(form),
            Op::Do => Ok((Rule::Seq, Focus::Rest(self.context.pop_rest()))),
            Op::If => Self::branch(&form),
            Op::Try | Op::Catch(_) => Ok((Rule::TryValue, Focus::Value(form.parts[0].clone()))),
            Op::Unary(_) | Op::Binary(_) => self.operator(&form),
            Op::Constant(var) => self.constant(*var),
            Op::For(binder, is_downward) => self.for_loop(binder, *is_downward, &form),
            Op::Intrinsic(operation, ty) => self.intrinsic(*operation, ty.id, &form),
            Op::Field(ctor, position) => self.field(*ctor, *position, &form),
            Op::Project(index) => Self::proj(*index, &form),
            Op::Tuple | Op::Construct(_) | Op::Pack { .. } => self.share(form),
            Op::ApplyType(ty) => self.type_app(ty.id, &form),
            Op::Typecase(actual, binder) => self.typecase(actual.id, binder, &form),
            Op::New(var, representation) => self.new_type(*var, representation.id),
            Op::LazyLet(binder) => self.lazy(binder, &form),
            Op::Unpack { lazy: false, part, .. } => self.unpack(part, &form),
            Op::Unpack { lazy: true, hidden, part } => self.lazy_unpack(*hidden, part, &form),
            Op::Link(path, wanted) => self.link(path, wanted.id, form.span),
            Op::ApplyName(name) => self.name_app(name.constant(), &form),
            Op::Supply => self.reb_app(&form),
            Op::Override => self.over(&form),
            Op::Run => self.run_code(&form),
            Op::Rename(renamings) => self.rename(renamings, &form),
            Op::Marshal(mark) => self.marshal(*mark, &form),
            Op::Unmarshal(mark) => self.unmarshal(*mark, &form),
            Op::Send | Op::Recv => self.start_exchange(form),
            Op::Update => self.update_point(form.span),
            Op::Rebind(rebinders) => self.rebind(rebinders, &form),
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) | Op::Recursive(_)
            | Op::Block(_) | Op::Destructure(_) | Op::Mark(_) | Op::Match | Op::Arm(_)
            | Op::WrittenCode(_) | Op::WrittenRebinding(_) | Op::Code(_) | Op::Rebinding(_) | Op::Under(_)
            | Op::Packet(_) | Op::Unbind(_) | Op::Source(_)
            | Op::Highlight
            | Op::Mutable(_) | Op::Contents(_) => unreachable!("the form is a value, or is never a redex by itself"),
        }
    }

    pub(crate) fn count_beta(&mut self, span: Span) -> Result<(), Failure> {
        if self.host.limits.fuel == Some(self.counters.beta) {
            return Err(Failure::limit(messages::out_of_fuel(&self.host.limits).at(span)));
        }
        self.counters.beta += 1;
        Ok(())
    }

    pub(crate) fn count_idle_step(&mut self, span: Span) -> Result<(), Failure> {
        if self.host.limits.idle_fuel() == Some(self.idle_steps) {
            return Err(Failure::limit(messages::out_of_fuel(&self.host.limits).at(span)));
        }
        self.idle_steps += 1;
        Ok(())
    }

    /// Checks that the time and the stack are within their limits, and that the heap has room for `more` bytes.
    pub(crate) fn check_space(&mut self, more: u64) -> Result<(), Box<Diagnostic>> {
        self.host.deadline.check()?;
        let limits = &self.host.limits;
        let heap = heap::live().saturating_sub(self.live_before) + self.context.heap_bytes() + more;
        self.counters.peak_heap_bytes = self.counters.peak_heap_bytes.max(heap);
        if self.context.stack_bytes() > limits.max_stack {
            Err(Box::new(messages::out_of_stack(limits)))
        } else if heap + self.ledger.bytes(self.host.store) > limits.max_heap {
            Err(Box::new(messages::out_of_heap(limits)))
        } else {
            Ok(())
        }
    }
}
