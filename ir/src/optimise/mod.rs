//! Improves one function at a time, when the machine finds it worth the cost.
//!
//! No pass changes output, errors or their order, or what a closure captures. [`Optimiser::prepare`]
//! and `Job::finish` show the whole pipeline.

mod absorb;
mod arity;
mod clock;
mod dead_code;
mod floats;
mod guards;
mod handlers;
mod invariants;
mod loops;
mod modulo_cons;
mod ranges;
mod references;
mod returned_thunks;
mod simplify;
mod sink;
mod strictness;
mod tail_calls;
mod thunks;
mod unbox;
mod unshare;
mod variants;

pub(crate) use tail_calls::mark_tail_calls;

use crate::{Body, Callee, Exit, Fault, FuncId, Helper, Inst, Module, Op, Origin, Repr, Role, Site, verify};
use cleat_frontend::Strategy;
use rustc_hash::FxHashMap;
use simplify::{Extra, Source};
use std::rc::Rc;
use variants::Variants;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// As lowered.
    None,
    /// Everything but loops, so that each turn still passes the function's entry, where it can change tier.
    Calls,
    Full,
}

/// Code that an engine can run.
pub struct Prepared {
    pub body: Rc<Body>,
    /// Whether it relies on what cells hold now, and so must be dropped when one changes.
    pub relies_on_cells: bool,
}

#[derive(Default)]
pub struct Optimiser {
    /// Simplified without regard to any caller; None while that is under way.
    simplified: FxHashMap<FuncId, Option<Rc<Source>>>,
    depth: u32,
    variants: Variants,
    twins: handlers::Twins,
    /// By the function, and how many more arguments it takes.
    raised: FxHashMap<(FuncId, usize), FuncId>,
    absorbers: absorb::Absorbers,
    /// Check the IR after each pass.
    pub verifies: bool,
    pub counts_thunks: bool,
    pub watches_clock: bool,
    /// Whether code stops to be sampled for a profile, when the machine asks.
    pub samples: bool,
}

/// One function on its way through the passes.
struct Job<'a> {
    optimiser: &'a mut Optimiser,
    module: &'a mut Module,
    id: FuncId,
    body: Body,
    relies_on_cells: bool,
}

impl Optimiser {
    pub fn prepare(&mut self, module: &mut Module, id: FuncId, level: Level) -> Prepared {
        let function = &module.functions[id];
        let (lowered, base, is_thunk) = (function.body.clone(), function.base, function.role == Role::Thunk);
        let level = if lowered.size() > module.thresholds.largest_optimised { Level::None } else { level };
        let needs_finishing =
            is_thunk || module.mode.returns_thunks() || self.counts_thunks || self.watches_clock || self.samples;
        if level == Level::None && !needs_finishing && !self.verifies {
            return Prepared { body: lowered, relies_on_cells: false };
        }
        let simplified = if level == Level::None { None } else { self.simplified(module, base) };
        let body = simplified.as_ref().map_or(&*lowered, |source| &source.body).clone();
        let mut job = Job { optimiser: self, module, id, body, relies_on_cells: false };
        let spread = job.module.functions[id].convention.spread.clone();
        job.pass("lowering", |body| unbox::spread_parameters(body, &spread));
        // Simplifying it again could only use what a caller knows, or inline more.
        let is_general = simplified.is_some() && id == base && !job.module.functions[id].meets_indirections;
        if level > Level::None && !(is_general && job.is_leaf()) {
            if !is_general || job.body.size() <= job.module.thresholds.most_cost {
                job.simplify_fully();
            }
            // The body of one `try` may hold another.
            for _ in 0..2 {
                if job.inline_handlers() {
                    job.simplify_fully();
                }
            }
            job.unroll();
            if job.module.mode.thunks
                && job.module.functions[id].meets_indirections
                && job.body.size() <= job.module.thresholds.largest_callee
            {
                if job.module.mode.strategy == Strategy::Need {
                    job.absorb_into_thunks();
                    job.pass("dead code", dead_code::remove);
                }
                job.simplify(Extra::Speculate);
            }
        }
        job.finish(level)
    }

    /// Optimises a function's [`Level::Calls`] code fully, given the function that each of its
    /// applications of a closure has usually met. That code must not be a thunk's, nor make any.
    pub fn prepare_again(&mut self, module: &mut Module, id: FuncId, body: Body, usual: &[Option<FuncId>]) -> Prepared {
        if body.size() > module.thresholds.largest_optimised {
            return Prepared { body: Rc::new(body), relies_on_cells: false };
        }
        let mut job = Job { optimiser: self, module, id, body, relies_on_cells: false };
        if usual.iter().any(Option::is_some) {
            job.pass("guards", |body| guards::insert(body, usual));
            job.simplify(Extra::FollowGuards);
            job.simplify_fully();
        }
        job.finish(Level::Full)
    }

    /// The code that callers inline, if it is small enough and not itself being worked on.
    fn simplified(&mut self, module: &mut Module, id: FuncId) -> Option<Rc<Source>> {
        if let Some(known) = self.simplified.get(&id) {
            return known.clone();
        }
        if self.depth >= module.thresholds.deepest_callee
            || module.functions[id].body.size() > module.thresholds.largest_callee
        {
            return None;
        }
        self.simplified.insert(id, None);
        self.depth += 1;
        let body = Body::clone(&module.functions[id].body);
        let mut job = Job { optimiser: self, module, id, body, relies_on_cells: false };
        job.pass("lowering", |_| ());
        job.simplify_fully();
        let source = Some(Rc::new(Source::new(job.body, id)));
        self.depth -= 1;
        self.simplified.insert(id, source.clone());
        source
    }
}

impl Job<'_> {
    fn finish(mut self, level: Level) -> Prepared {
        let id = self.id;
        if level > Level::None {
            if id != self.module.functions[id].base || !self.is_leaf() {
                self.simplify(Extra::Specialise);
                self.raise_arities();
            }
            // Code that may be optimised again keeps the plain conventions where it can.
            let is_final = level == Level::Full || !self.module.functions[id].convention.is_plain();
            if is_final && !self.module.mode.strategy.delays() {
                self.unbox();
                self.pass("dead code", dead_code::remove);
            }
            self.pass("sink", sink::sink);
        }
        if level == Level::Full {
            self.pass("modulo cons", |body| modulo_cons::make_loop(body, id));
            self.pass("loops", |body| loops::make_loop(body, id));
            self.pass("dead code", dead_code::remove);
            if self.body.reprs.values().any(|&repr| repr == Repr::RawFloat) {
                floats::keep_raw(&mut self.body, self.module);
                self.pass("floats", |_| ());
                self.pass("dead code", dead_code::remove);
            }
            if invariants::hoist(&mut self.body, self.module) {
                self.pass("invariants", |_| ());
                self.pass("dead code", dead_code::remove);
            }
        }
        if level > Level::None {
            let most_bounds = self.module.thresholds.most_bounds;
            self.pass("ranges", |body| ranges::remove_checks(body, most_bounds));
        }
        let mode = self.module.mode;
        if mode.returns_thunks() {
            let ending = returned_thunks::Ending::of(&self.module.functions[id]);
            // Below the last level, a call of itself may reach the code of a later one.
            let itself = (level == Level::Full).then_some(Callee::Direct(id));
            self.pass("returned thunks", |body| returned_thunks::rewrite(body, ending, itself));
        }
        if self.module.functions[id].role == Role::Thunk {
            let hand_over = mode.returns_thunks().then(|| match self.module.functions[id].origin {
                Origin::Helper(Helper::Select(_)) => thunks::HandOver::InPlace(self.module.helper(Helper::Forwarded)),
                _ => thunks::HandOver::Call(self.module.direct(Helper::HandOver)),
            });
            let cycle = self.module.raise(Fault::Cycle, Site::NONE);
            self.pass("thunks", |body| thunks::seal(body, mode, hand_over, &cycle));
        }
        if self.optimiser.counts_thunks {
            let function = &self.module.functions[id];
            let is_forced = function.arity == 0 && !matches!(function.origin, Origin::Helper(Helper::Forwarded));
            self.pass("counting", |body| thunks::count(body, is_forced));
        }
        // The optimiser may start again from this level, and would then keep these beside the later ones.
        if self.optimiser.samples && level != Level::Calls {
            self.pass("samples", clock::sample);
        }
        if self.optimiser.watches_clock {
            let out_of_time = self.module.raise(Fault::Time, Site::NONE);
            self.pass("clock", |body| clock::watch(body, &out_of_time));
        }
        Prepared { body: Rc::new(self.body), relies_on_cells: self.relies_on_cells }
    }

    /// Whether the code neither calls a function nor makes a closure, and has been simplified.
    fn is_leaf(&self) -> bool {
        let mentions_code =
            |inst: &Inst| inst.op.is_call() || matches!(inst.op, Op::Alloc(tag) if tag.function().is_some());
        self.optimiser.simplified.get(&self.id).is_some_and(Option::is_some)
            && self.body.calls().next().is_none()
            && !self.body.blocks.values().flat_map(|block| &block.insts).any(mentions_code)
            && self.body.blocks.values().all(|block| !matches!(block.exit, Exit::TailCall(_)))
    }

    fn pass<R>(&mut self, name: &str, pass: impl FnOnce(&mut Body) -> R) -> R {
        let result = pass(&mut self.body);
        if self.optimiser.verifies
            && let Err(fault) = verify(self.module, self.id, &self.body)
        {
            panic!("the IR is broken after {name}: {fault}\n{:#?}", self.body);
        }
        result
    }

    /// Gives whether another round may find more.
    fn simplify(&mut self, extra: Extra) -> bool {
        let source = Source::new(std::mem::take(&mut self.body), self.module.functions[self.id].base);
        let outcome = simplify::simplify(self.optimiser, self.module, self.id, &source, extra);
        self.relies_on_cells |= outcome.relies_on_cells;
        self.pass("simplify", |body| *body = outcome.body);
        self.pass("dead code", dead_code::remove);
        self.pass("tail calls", mark_tail_calls);
        outcome.has_inlined || self.body.size() + source.size / 32 < source.size
    }

    fn simplify_fully(&mut self) {
        let mut may_improve = self.simplify(Extra::Nothing);
        for _ in 0..self.module.thresholds.rounds {
            let has_unshared = self.module.mode.thunks && self.pass("unshare", unshare::unshare);
            let has_promoted = self.pass("references", references::promote);
            if !(may_improve || has_unshared || has_promoted) {
                return;
            }
            may_improve = self.simplify(Extra::Nothing);
        }
    }

    /// Saves calls and frames in a recursive function, by inlining it into itself.
    fn unroll(&mut self) {
        let itself = Callee::Direct(self.module.functions[self.id].base);
        let is_worthwhile = match self.body.inner_calls(itself) {
            0 => false,
            // A single call under a constructor does better as a loop.
            1 => !modulo_cons::stores_result(&self.body, itself),
            _ => true,
        };
        if is_worthwhile && self.body.size() <= self.module.thresholds.largest_unrolled {
            self.simplify(Extra::Unroll);
            // The inlined copy was simplified before the function was known to force its arguments.
            if self.module.mode.thunks {
                self.simplify_fully();
            }
        }
        if self.body.inner_calls(itself) > 1 {
            self.simplify(Extra::InlineBaseCases);
        }
    }
}
