//! The calls that were pending when an error ended a program.

use cleat_frontend::{BACKTRACE_HEADING, Diagnostic, Functions, Label, Span, Store};
use std::collections::VecDeque;

/// So many of the innermost and the outermost places are kept. A run of one place counts once.
const KEPT: [usize; 2] = [2000, 8];
/// The longest run of calls whose repeats are folded.
const LONGEST_CYCLE: usize = 12;
/// So many of the first and the last lines are shown.
const SHOWN: [usize; 2] = [20, 6];

/// A stack of any depth in bounded space, innermost first.
#[derive(Clone, Debug)]
pub struct Backtrace<Place> {
    /// Each with how often it is repeated.
    inner: Vec<(Place, u64)>,
    omitted: u64,
    outer: VecDeque<(Place, u64)>,
}

impl<Place> Default for Backtrace<Place> {
    fn default() -> Self {
        Self { inner: Vec::new(), omitted: 0, outer: VecDeque::new() }
    }
}

impl<Place: Copy + PartialEq> Backtrace<Place> {
    #[inline]
    pub fn push(&mut self, place: Place) {
        if let Some((_, count)) = self.outer.back_mut().or(self.inner.last_mut()).filter(|last| last.0 == place) {
            *count += 1;
        } else if self.inner.len() < KEPT[0] {
            self.inner.push((place, 1));
        } else {
            self.outer.push_back((place, 1));
            if self.outer.len() > KEPT[1] {
                self.omitted += self.outer.pop_front().map_or(0, |(_, count)| count);
            }
        }
    }

    /// Makes the error lead with the nearest place in the user's own files, and list the calls.
    /// `calls_at` gives those that a place stands for, innermost first.
    pub fn attach(&self, store: &Store, mut error: Diagnostic, calls_at: impl Fn(Place) -> Vec<Span>) -> Diagnostic {
        let expand = |&(place, count): &(Place, u64)| {
            Some(Run { calls: calls_at(place), count }).filter(|run| !run.calls.is_empty())
        };
        let (mut inner, outer): (Vec<_>, Vec<_>) =
            (self.inner.iter().filter_map(expand).collect(), self.outer.iter().filter_map(expand).collect());
        let own = error.labels.first().map(|label| label.span);
        if let Some(own) = own.filter(|&own| inner.first().is_none_or(|run| run.calls[0] != own)) {
            inner.insert(0, Run { calls: vec![own], count: 1 });
        }
        let calls = || inner.iter().chain(&outer).flat_map(|run| &run.calls);
        let functions = Functions::of(store);
        if let Some(&span) = calls().find(|span| !store.is_library(span.file)).filter(|&&span| Some(span) != own) {
            error
                .labels
                .iter_mut()
                .take(1)
                .filter(|label| label.text.is_empty())
                .for_each(|label| label.text = "the error arose here".into());
            error.labels.insert(0, Label { span, text: String::new() });
        }
        if calls().count() < 2 && inner.iter().all(|run| run.count == 1) {
            return error;
        }
        let describe = |run: Run| {
            let line = |&span: &Span| match functions.round(span) {
                Some((name, _)) => format!("`{name}` at {}", store.place(span)),
                None => store.place(span),
            };
            let repeats = match run.calls.len() {
                1 => format!("… {} times in all", run.count),
                length => format!("… these {length} calls, {} times in all", run.count),
            };
            run.calls.iter().map(line).chain((run.count > 1).then_some(repeats)).collect::<Vec<_>>()
        };
        let mut lines: Vec<_> = fold(inner).into_iter().flat_map(describe).collect();
        lines.extend((self.omitted > 0).then(|| format!("… {} more frames", self.omitted)));
        lines.extend(fold(outer).into_iter().flat_map(describe));
        if lines.len() > SHOWN[0] + SHOWN[1] {
            lines.splice(SHOWN[0]..lines.len() - SHOWN[1], ["…".into()]);
        }
        error.hint(format!("{BACKTRACE_HEADING}\n{}", lines.join("\n")))
    }
}

/// Calls that follow each other so many times.
struct Run {
    calls: Vec<Span>,
    count: u64,
}

/// Inlining makes one frame hold several turns of a recursion, so runs are taken apart before they are folded.
fn fold(runs: Vec<Run>) -> Vec<Run> {
    let mut folded: Vec<Run> = Vec::new();
    let mut loose: Vec<Span> = Vec::new();
    let flush = |loose: &mut Vec<Span>, folded: &mut Vec<Run>| {
        let mut rest = &loose[..];
        while !rest.is_empty() {
            let repeats =
                |length: usize| (length, rest.chunks(length).take_while(|&next| next == &rest[..length]).count());
            let cycles = (1..=LONGEST_CYCLE.min(rest.len() / 2)).rev().map(repeats).filter(|&(_, count)| count > 1);
            let (length, count) = cycles.max_by_key(|&(length, count)| length * count).unwrap_or((1, 1));
            append(folded, Run { calls: rest[..length].into(), count: count as u64 });
            rest = &rest[length * count..];
        }
        loose.clear();
    };
    for Run { calls, count } in runs {
        if count <= LONGEST_CYCLE as u64 {
            loose.extend(calls.repeat(count as usize));
            continue;
        }
        flush(&mut loose, &mut folded);
        let length = (1..calls.len())
            .find(|&length| calls.chunks(length).all(|next| next == &calls[..length]))
            .unwrap_or(calls.len());
        append(&mut folded, Run { calls: calls[..length].into(), count: count * (calls.len() / length) as u64 });
    }
    flush(&mut loose, &mut folded);
    folded
}

fn append(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.calls == run.calls => last.count += run.count,
        _ => runs.push(run),
    }
}
