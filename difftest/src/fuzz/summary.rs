//! The totals of a campaign.

use super::trial::Trial;
use crate::{End, Verdict};
use cleat_reference::Rule;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

/// A program that ends in a value after this many steps has tested something.
const LONG_RUN: u64 = 50;

#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub programs: u64,
    pub passed: u64,
    /// A limit was reached.
    pub inconclusive: u64,
    /// No property of the test says anything of them.
    pub not_applicable: u64,
    pub failures: u64,
    pub values_after_50_steps: u64,
    pub steps: u64,
    /// How the reducer's runs ended.
    pub endings: BTreeMap<String, u64>,
    pub profiles: BTreeMap<&'static str, u64>,
    /// Of large programs.
    pub shapes: BTreeMap<&'static str, u64>,
    /// How many runs under small limits ended in each limit.
    pub limits_met: BTreeMap<String, u64>,
    /// How often each rule fired.
    pub rules: BTreeMap<&'static str, u64>,
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            programs: 0,
            passed: 0,
            inconclusive: 0,
            not_applicable: 0,
            failures: 0,
            values_after_50_steps: 0,
            steps: 0,
            endings: BTreeMap::new(),
            profiles: BTreeMap::new(),
            shapes: BTreeMap::new(),
            limits_met: BTreeMap::new(),
            rules: Rule::ALL.iter().map(|rule| (rule.name(), 0)).collect(),
        }
    }
}

impl Summary {
    pub(super) fn add(&mut self, trial: &Trial) {
        self.programs += 1;
        *match trial.verdict {
            Some(Verdict::Agree) => &mut self.passed,
            Some(Verdict::Inconclusive) => &mut self.inconclusive,
            Some(Verdict::Disagree(_)) => &mut self.failures,
            None => &mut self.not_applicable,
        } += 1;
        let (end, steps) = (&trial.expected.end, trial.expected.counters.steps);
        self.steps += steps;
        self.values_after_50_steps += u64::from(*end == End::Value && steps >= LONG_RUN);
        let ending = match end {
            End::Value => "value",
            End::Error(kind) | End::Limit(kind) => kind,
            End::Crash(_) => "crash",
        };
        *self.endings.entry(ending.into()).or_default() += 1;
        *self.profiles.entry(trial.profile.name()).or_default() += 1;
        if let Some(shape) = trial.shape {
            *self.shapes.entry(shape.name()).or_default() += 1;
        }
        for limit in &trial.limits_met {
            *self.limits_met.entry(limit.clone()).or_default() += 1;
        }
        for (rule, count) in Rule::ALL.iter().zip(&trial.rules) {
            *self.rules.entry(rule.name()).or_default() += count;
        }
    }

    fn write_rules(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for rules in Rule::ALL.chunk_by(|first, second| first.calculus() == second.calculus()) {
            let title = format!("Rules fired: {}", rules[0].calculus().name());
            columns(out, &title, rules.iter().map(|rule| (rule.name(), self.rules[rule.name()])))?;
        }
        let (fired, share) =
            (Rule::ALL.len() - self.rules_never_fired().len(), 100 * self.values_after_50_steps / self.programs.max(1));
        writeln!(
            out,
            "\n{fired} of {} rules fired. {share}% of the programs ended in a value after {LONG_RUN} steps or more.",
            Rule::ALL.len()
        )
    }

    pub fn rules_never_fired(&self) -> Vec<&'static str> {
        self.rules.iter().filter(|(_, count)| **count == 0).map(|(rule, _)| *rule).collect()
    }
}

fn columns<'a>(out: &mut fmt::Formatter<'_>, title: &str, counts: impl Iterator<Item = (&'a str, u64)>) -> fmt::Result {
    writeln!(out, "{title}")?;
    let cells: Vec<_> = counts.map(|(name, count)| format!("  {name:<16}{count:>10}")).collect();
    cells.chunks(3).try_for_each(|row| writeln!(out, "{}", row.join("  ")))
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        columns(out, "Programs, by kind", self.profiles.iter().map(|(name, count)| (*name, *count)))?;
        if !self.shapes.is_empty() {
            columns(out, "Programs, by shape", self.shapes.iter().map(|(name, count)| (*name, *count)))?;
        }
        if !self.limits_met.is_empty() {
            let limits = self.limits_met.iter().map(|(name, count)| (name.as_str(), *count));
            columns(out, "Runs that met a small limit", limits)?;
        }
        let mut endings: Vec<_> = self.endings.iter().map(|(name, count)| (name.as_str(), *count)).collect();
        endings.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        columns(out, "Programs, by how they ended", endings.into_iter())?;
        // Lambda terms have a normaliser of their own.
        if self.rules.values().any(|&count| count > 0) {
            self.write_rules(out)?;
        }
        write!(
            out,
            "{} programs: {} passed, {} inconclusive, {} failed",
            self.programs, self.passed, self.inconclusive, self.failures
        )?;
        if self.not_applicable > 0 {
            write!(out, ", {} outside the properties", self.not_applicable)?;
        }
        Ok(())
    }
}
