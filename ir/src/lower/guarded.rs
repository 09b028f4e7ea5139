//! Finds the one match that or-patterns and guards have been translated from, so that it becomes one tree of switches.
//!
//! Such an arm is `if (match s with p => g | _ => false end) then e else …`, and a run of plain arms between them is a
//! match whose last arm leads on.

use super::Lowerer;
use super::scope::Access;
use crate::Capturable;
use cleat_frontend::{Arm, Literal, Pattern, Strategy, Term, TermId, VarId};

pub(super) struct Chain<'a> {
    pub subject: VarId,
    /// Each pattern, with its guard and the position of its body.
    pub rows: Vec<(&'a Pattern, Option<TermId>, usize)>,
    pub bodies: Vec<TermId>,
    pub otherwise: Option<TermId>,
}

impl<'a> Lowerer<'a> {
    /// None unless `term` begins a chain of at least two matches, and testing their subject again would show nothing.
    pub(super) fn guarded_chain(&self, term: TermId) -> Option<Chain<'a>> {
        let terms = &self.store.terms;
        if self.mode.strategy == Strategy::Name
            || self.mode.rebinds
            || self.run.run_ahead != super::RunAhead::Never
            || self.is_active(term)
        {
            return None;
        }
        let matching = |term: TermId| match &terms[term] {
            Term::Match(subject, arms)
                if let Term::Var(var) = terms[*subject]
                    && !self.store.lenient_matches.contains(&term) =>
            {
                Some((var, &arms[..]))
            }
            _ => None,
        };
        let is = |term: TermId, truth| matches!(terms[term], Term::Literal(Literal::Bool(found)) if found == truth);
        let (subject, _) = matching(if let Term::If(condition, ..) = terms[term] { condition } else { term })?;
        if self.store.binders[subject].name.is_some()
            || self.bindings[&Capturable::Var(subject)].access != Access::Value
        {
            return None;
        }
        let (mut chain, mut links) =
            (Chain { subject, rows: Vec::new(), bodies: Vec::new(), otherwise: Some(term) }, 0);
        while let Some(next) = chain.otherwise {
            let on_subject = |term| matching(term).filter(|&(var, _)| var == subject).map(|(_, arms)| arms);
            chain.otherwise = match (&terms[next], on_subject(next)) {
                (_, Some(arms)) => {
                    let (last, arms) = match arms {
                        [arms @ .., Arm { pattern: Pattern::Wildcard, body }] => (Some(*body), arms),
                        all => (None, all),
                    };
                    chain.rows.extend(arms.iter().zip(chain.bodies.len()..).map(|(arm, at)| (&arm.pattern, None, at)));
                    chain.bodies.extend(arms.iter().map(|arm| arm.body));
                    last
                }
                (&Term::If(condition, body, later), _)
                    if let Some([arms @ .., Arm { pattern: Pattern::Wildcard, body: default }]) =
                        on_subject(condition)
                        && is(*default, false)
                        && (arms.len() == 1 || arms.iter().all(|arm| is(arm.body, true))) =>
                {
                    chain.rows.extend(arms.iter().map(|arm| {
                        (&arm.pattern, Some(arm.body).filter(|&guard| !is(guard, true)), chain.bodies.len())
                    }));
                    chain.bodies.push(body);
                    Some(later)
                }
                _ => break,
            };
            links += 1;
        }
        (links > 1).then_some(chain)
    }
}
