//! Unbind and rebind: DGZ Figure 4, and the conditional rebind of its section 1.3.
//!
//! ```text
//! (RebindUnbindYes)  ⟨Γ | t⟩[r]   →  t{subst(r)|dom Γ}      Γ ⊆ tenv(r)
//! (RebindUnbindNo)   ⟨Γ | t⟩[r]   →  error                  Γ ⊈ tenv(r)
//! (RebindNum)        n[r]         →  n
//! (RebindSum)        (t1 + t2)[r] →  t1[r] + t2[r]
//! (RebindAbs)        (λx.t)[r]    →  λx.t[r]
//! (RebindApp)        (t1 t2)[r]   →  t1[r] t2[r]
//! (RebindError)      error[r]     →  error
//! (RebindRebind)     t[r][r']     →  t'[r']                 t[r] → t'
//! ```
//!
//! A `sound` program has these in place of (RebindApp), and the last only in the intersection system.
//!
//! ```text
//! (RebindFun)        (t1 t2)[r]            →  t1[r] t2
//! (RebindBody)       (let x = t1 in t2)[r] →  let x = t1 in t2[r]
//! (AppUnbind)        ⟨Γ | t⟩ v             →  ⟨Γ | t v⟩
//! ```

use crate::Rule;
use crate::context::{Focus, Layer, Redex};
use crate::reducer::{Failure, Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Binder, Form, Level, Op, Term};
use cleat_frontend::{Diagnostic, Discipline, Symbol, TypeId};
use cleat_host::messages;
use rustc_hash::FxHashMap;

fn alternative(rebind: &Form) -> Option<&Term> {
    if let Op::Rebind(rebinders) = &rebind.op { rebind.parts.get(1 + rebinders.len()) } else { None }
}

/// `subject[r]`, where `rebind` is `_[r]`.
fn rebound(rebind: &Form, subject: &Term) -> Term {
    let mut form = rebind.clone();
    form.parts[0] = subject.clone();
    form.close()
}

impl Reducer<'_> {
    /// (RebindRebind): the redex of `t[r][r']` lies in `t[r]`.
    pub(crate) fn innermost_rebind(&mut self, form: Form) -> Focus {
        let subject = form.parts[0].clone();
        if matches!(subject.op, Op::Rebind(_)) && alternative(&form).is_none() {
            self.enter_operand(form, 0, Focus::Term(subject))
        } else {
            Focus::Redex(Redex::Form(form))
        }
    }

    pub(crate) fn rebind(&mut self, rebinders: &[(Symbol, TypeId)], form: &Form) -> Step {
        let (rule, contractum) = match alternative(form) {
            Some(alternative) => self.orelse(rebinders, form, alternative),
            None => self.push_rebind(rebinders, form)?,
        };
        // Under (RebindRebind) the contractum is not evaluated: the outer rebind meets it as it is.
        let is_subject =
            matches!(self.context.layers().last(), Some(Layer::Operand(Form { op: Op::Rebind(_), .. }, 0)));
        if is_subject && let Some(Layer::Operand(mut outer, _)) = self.context.pop() {
            outer.parts[0] = contractum;
            return Ok((rule, self.innermost_rebind(outer)));
        }
        Ok((rule, Focus::Term(contractum)))
    }

    fn orelse(&self, rebinders: &[(Symbol, TypeId)], form: &Form, alternative: &Term) -> (Rule, Term) {
        match &form.parts[0].op {
            Op::Unbind(unbinders) if self.supplied(unbinders, rebinders, form).is_err() => {
                (Rule::OrelseNo, alternative.clone())
            }
            _ => {
                (Rule::OrelseYes, Term::new(form.op.clone(), form.parts[..=rebinders.len()].iter().cloned(), form.span))
            }
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn push_rebind(&mut self, rebinders: &[(Symbol, TypeId)], form: &Form) -> Result<(Rule, Term), Failure> {
        let (subject, is_sound) = (self.unfolded(form.parts[0].clone()), self.program.repairs.is_some());
        let rule = match &subject.op {
            Op::Unbind(unbinders) => {
                let terms = self.supplied(unbinders, rebinders, form);
                let terms = terms.map_err(|error| Failure::by(Rule::RebindUnbindNo, error, form.span))?;
                self.count_idle_step(form.span)?;
                let first = subject.op.first_bound().unwrap_or(Level::FIRST);
                return Ok((Rule::RebindUnbindYes, self.substitute(&subject.parts[0], first, &terms)));
            }
            Op::Literal(_) | Op::Library(_) => return Ok((Rule::RebindNum, subject)),
            Op::Error => return Ok((Rule::RebindError, subject)),
            Op::Unary(_) | Op::Binary(_) => Rule::RebindSum,
            Op::Fun(_) => Rule::RebindAbs,
            Op::Apply if is_sound => {
                let parts = [rebound(form, &subject.parts[0]), subject.parts[1].clone()];
                return Ok((Rule::RebindFun, Term::new(Op::Apply, parts, subject.span)));
            }
            Op::Apply => Rule::RebindApp,
            Op::Block(_) if is_sound => Rule::RebindBody,
            Op::Block(_) => Rule::RebindLet,
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Channel(_) | Op::Update
            | Op::TypeFun(..) | Op::NameFun(_) | Op::Recursive(_) | Op::ApplyType(_) | Op::ApplyName(_) | Op::Let(_)
            | Op::Group(_) | Op::Destructure(_) | Op::Do | Op::LazyLet(_) | Op::Unpack { .. } | Op::New(..)
            | Op::Mark(_) | Op::If | Op::Try | Op::Match | Op::Arm(_) | Op::Tuple | Op::Project(_) | Op::Construct(_)
            | Op::Typecase(..) | Op::Pack { .. } | Op::Link(..) | Op::WrittenCode(_) | Op::WrittenRebinding(_)
            | Op::Code(_) | Op::Rebinding(_) | Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Under(_)
            | Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_) | Op::Send | Op::Recv | Op::Rebind(_) | Op::Source(_)
            | Op::Highlight | Op::Constant(_) | Op::Catch(_) | Op::For(..) | Op::Intrinsic(..)
            | Op::Field(..) | Op::Mutable(_) | Op::Contents(_) => {
                Rule::RebindForm
            },
        };
        let into_part = |part: &Term| {
            if matches!(part.op, Op::Group(_)) || is_sound && matches!(part.op, Op::Let(_)) {
                part.clone()
            } else if matches!(part.op, Op::Let(_) | Op::Do | Op::Destructure(_) | Op::Arm(_)) {
                part.map_parts(|term| rebound(form, term))
            } else {
                rebound(form, part)
            }
        };
        Ok((rule, subject.map_parts(into_part)))
    }

    /// (AppUnbind), if it applies. The argument is closed, so no unbinder can capture anything in it.
    pub(crate) fn applied_code(&self, code: &Term, application: &Form) -> Option<Term> {
        let has_rule = self.program.repairs.is_some() && self.program.discipline == Discipline::Intersection;
        let applied =
            |body: &Term| Term::new(Op::Apply, [body.clone(), application.parts[1].clone()], application.span);
        (has_rule && matches!(code.op, Op::Unbind(_))).then(|| code.map_parts(applied))
    }

    /// `subst(r)|dom Γ`, if `Γ ⊆ tenv(r)`.
    fn supplied(
        &self,
        unbinders: &[(Symbol, Binder)],
        rebinders: &[(Symbol, TypeId)],
        form: &Form,
    ) -> Result<Vec<Argument>, Diagnostic> {
        // `_` may stand more than once, at several types.
        let offered: FxHashMap<&(Symbol, TypeId), &Term> = rebinders.iter().zip(&form.parts[1..]).collect();
        let supply = |&(name, binder): &(Symbol, Binder)| match offered.get(&(name, binder.ty.id)) {
            Some(&term) => Ok(Argument::Term(term.clone())),
            None => {
                let other = rebinders.iter().find(|&&(other, _)| other == name).map(|&(_, ty)| ty);
                Err(messages::rebind_failed(self.host.store, name, binder.ty.id, other))
            }
        };
        unbinders.iter().map(supply).collect()
    }
}
