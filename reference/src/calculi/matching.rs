//! `match`, and `let` with a pattern: arms from the top, positions from the left.
//!
//! Under name and need a tested position is evaluated in place. Under redex and destruct the match looks
//! through variables and leaves its subject as it was.

use crate::Rule;
use crate::context::{Focus, Layer, Redex};
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Op, Pattern, Term, Test};
use cleat_frontend::{CtorId, Diagnostic, Literal, Strategy, stack};
use cleat_host::messages;
use std::mem::discriminant;
use std::rc::Rc;

/// A place in the subject.
struct Position {
    term: Term,
    /// Once it has been tested: the value found there, and the position of that value's first part.
    opened: Option<(Term, usize)>,
}

/// A match that is choosing its arm.
pub struct Matching {
    pub form: Form,
    /// The subject is the first.
    positions: Vec<Position>,
    arm: usize,
    /// How many tests of the arm have passed.
    passed: usize,
    /// The positions of the tests to come, the next one last.
    untested: Vec<usize>,
    /// The positions of the arm's variables so far.
    bound: Vec<usize>,
}

pub enum Verdict {
    Arm,
    NoArm,
    Stuck(Box<Diagnostic>),
}

impl Matching {
    fn pattern(&self) -> Option<Rc<Pattern>> {
        let holder = if let Op::Match = self.form.op { &self.form.parts.get(1 + self.arm)?.op } else { &self.form.op };
        match holder {
            Op::Arm(pattern) => Some(pattern.clone()),
            Op::Destructure(pattern) if self.arm == 0 => Some(pattern.clone()),
            _ => None,
        }
    }

    fn next_arm(&mut self) {
        (self.arm, self.passed) = (self.arm + 1, 0);
        self.untested.splice(.., [0]);
        self.bound.clear();
    }

    fn tested(&self) -> usize {
        *self.untested.last().expect("each test has a position")
    }

    /// What stands at a position now that some below it have been evaluated, with `hole` at the tested one.
    fn rebuilt(&self, at: usize, hole: Option<&Term>) -> Term {
        match (&self.positions[at].opened, hole) {
            (_, Some(hole)) if at == self.tested() => hole.clone(),
            (Some((value, first)), _) if !value.parts.is_empty() && value.op.is_data() => {
                let parts = (0..value.parts.len()).map(|index| stack::guard(|| self.rebuilt(first + index, hole)));
                Term::new(value.op.clone(), parts, value.span)
            }
            _ => self.positions[at].term.clone(),
        }
    }

    /// The whole form, with `hole` at the position that is being evaluated.
    pub fn to_term(&self, strategy: Strategy, hole: Option<&Term>) -> Term {
        let mut form = self.form.clone();
        form.parts[0] = if strategy.keeps_frames() { self.positions[0].term.clone() } else { self.rebuilt(0, hole) };
        form.close()
    }
}

impl Reducer<'_> {
    pub(crate) fn begin_match(&mut self, mut form: Form) -> Focus {
        let subject = std::mem::replace(&mut form.parts[0], self.hole.clone());
        let positions = vec![Position { term: subject, opened: None }];
        self.test_arms(Box::new(Matching { form, positions, arm: 0, passed: 0, untested: vec![0], bound: Vec::new() }))
    }

    pub(crate) fn resume_match(&mut self, mut matching: Box<Matching>, value: Term) -> Focus {
        let at = matching.tested();
        matching.positions[at].term = value;
        self.test_arms(matching)
    }

    fn test_arms(&mut self, mut matching: Box<Matching>) -> Focus {
        'arms: while let Some(pattern) = matching.pattern() {
            while let Some(test) = pattern.tests.get(matching.passed) {
                let at = matching.tested();
                let parts = match test {
                    Test::Any => 0..0,
                    Test::Variable => {
                        matching.bound.push(at);
                        0..0
                    }
                    _ => {
                        let (value, first) = match self.open_position(&mut matching, at) {
                            Ok(opened) => opened,
                            Err(work) => {
                                self.context.push(Layer::Matching(matching));
                                return work;
                            }
                        };
                        match self
                            .passes(test, &value)
                            .or_else(|error| if pattern.is_lenient { Ok(false) } else { Err(error) })
                        {
                            Ok(true) => first..first + value.parts.len(),
                            Ok(false) => {
                                matching.next_arm();
                                continue 'arms;
                            }
                            Err(error) => return Focus::Redex(Redex::Match(matching, Verdict::Stuck(Box::new(error)))),
                        }
                    }
                };
                matching.untested.pop();
                matching.untested.extend(parts.rev());
                matching.passed += 1;
            }
            return Focus::Redex(Redex::Match(matching, Verdict::Arm));
        }
        Focus::Redex(Redex::Match(matching, Verdict::NoArm))
    }

    /// The value at a position, without its frames, and the position of its first part.
    fn open_position(&self, matching: &mut Matching, at: usize) -> Result<(Term, usize), Focus> {
        if let Some(opened) = &matching.positions[at].opened {
            return Ok(opened.clone());
        }
        let mut value = matching.positions[at].term.clone();
        while let Some(instantiated) = value.instantiated() {
            value = instantiated;
        }
        let value = self.manifest(&value)?;
        let opened = (value.bare().clone(), matching.positions.len());
        if value.bare().op.is_data() {
            let parts =
                (0..value.bare().parts.len()).map(|index| Position { term: value.project(index), opened: None });
            matching.positions.extend(parts);
        }
        matching.positions[at].opened = Some(opened.clone());
        Ok(opened)
    }

    /// An error if the test is for another kind of value.
    fn passes(&self, test: &Test, value: &Term) -> Result<bool, Diagnostic> {
        let store = &*self.host.store;
        let data = |ctor: &CtorId| store.ctors[*ctor].data;
        let needed = match (test, &value.op) {
            (Test::Literal(Literal::Float(wanted)), Op::Literal(Literal::Float(found))) => {
                return Ok(wanted.value() == found.value());
            }
            (Test::Literal(wanted), Op::Literal(found)) if discriminant::<Literal>(wanted) == discriminant(found) => {
                return Ok(wanted == found);
            }
            (Test::Tuple(length), Op::Tuple) if *length == value.parts.len() => return Ok(true),
            (Test::Construct(wanted, _), Op::Construct(found)) if data(wanted) == data(found) => {
                return Ok(wanted == found);
            }
            (Test::Any | Test::Variable, _) => return Ok(true),
            (Test::Literal(wanted), _) => Op::Literal(wanted.clone()).kind().into(),
            (Test::Tuple(length), _) => format!("a tuple of {length} parts"),
            (Test::Construct(wanted, _), _) => {
                format!("a constructor of `{}`", store.text(store.data_types[data(wanted)].name))
            }
        };
        Err(messages::wrong_kind(&needed, value.op.kind()))
    }

    pub(crate) fn choose_arm(&mut self, matching: &Matching, verdict: Verdict) -> Step {
        let form = &matching.form;
        let pattern = match (verdict, matching.pattern()) {
            (Verdict::Arm, Some(pattern)) => pattern,
            (Verdict::Stuck(error), _) => return Err(Failure::by(Rule::Stuck, *error, form.span)),
            _ => return Err(Failure::by(Rule::MatchErr, messages::no_arm_matches(), form.span)),
        };
        let rest = matches!(form.op, Op::Destructure(_)).then(|| self.context.pop_rest());
        let mut arguments = Vec::with_capacity(pattern.binders.len());
        for (binder, &at) in pattern.binders.iter().zip(&matching.bound) {
            let in_place = self.strategy == Strategy::Name;
            let term = if in_place { matching.rebuilt(at, None) } else { matching.positions[at].term.clone() };
            arguments.push(self.bind(binder, term));
        }
        let contractum = match (rest, pattern.binders.first()) {
            (Some(mut rest), _) => {
                rest.arguments.extend(arguments);
                Focus::Rest(rest)
            }
            (None, first) => {
                let body = &form.parts[1 + matching.arm].parts[0];
                Focus::Term(first.map_or_else(|| body.clone(), |first| self.substitute(body, first.level, &arguments)))
            }
        };
        Ok((Rule::Match, contractum))
    }
}
