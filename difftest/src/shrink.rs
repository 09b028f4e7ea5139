//! Makes a failing program small, by cutting where the generator marked it.
//!
//! The shrinker knows no types. A cut that spoils them is refused by the checker, so it no longer fails.

use crate::draft::{Draft, OPTIONAL, REPLACEABLE, plain, replaceable};
use std::ops::Range;

const SIMPLEST: [&str; 8] = ["0", "1", "()", "[]", "\"\"", "true", "false", "error"];

/// How many of the expressions inside one are tried in its place.
const INNER_TRIES: usize = 16;

/// Cuts `draft` for as long as `still_fails` says yes. When that says None, it has run out of patience.
pub fn shrink(draft: Draft, still_fails: impl FnMut(&Draft) -> Option<bool>) -> Draft {
    let mut shrinker = Shrinker { best: draft, still_fails };
    shrinker.run();
    shrinker.best
}

struct Shrinker<F> {
    best: Draft,
    still_fails: F,
}

/// The stretches between matching `brackets`, with the brackets, in the order in which they start.
fn stretches(text: &str, brackets: &[[char; 2]]) -> Vec<Range<usize>> {
    let (mut found, mut open) = (Vec::new(), Vec::new());
    for (at, character) in text.char_indices() {
        if brackets.iter().any(|pair| pair[0] == character) {
            open.push(found.len());
            found.push(at..at);
        } else if brackets.iter().any(|pair| pair[1] == character)
            && let Some(index) = open.pop()
        {
            found[index].end = at + character.len_utf8();
        }
    }
    found
}

fn smaller_than(stretch: &str) -> Vec<String> {
    if stretch.starts_with(OPTIONAL[0]) {
        return vec![String::new()];
    }
    let text = plain(stretch);
    let literals =
        SIMPLEST.into_iter().take_while(|&literal| literal != text).filter(|literal| literal.len() <= text.len());
    let mut inner: Vec<_> = stretches(stretch, &[REPLACEABLE]).into_iter().skip(1).collect();
    inner.sort_by_key(|range| std::cmp::Reverse(range.len()));
    let inner = inner.into_iter().take(INNER_TRIES).map(|range| stretch[range].to_string());
    literals.map(|literal| replaceable(literal.into())).chain(inner).collect()
}

fn without_brackets(stretch: &str) -> Vec<String> {
    vec![stretch[1..stretch.len() - 1].into()]
}

impl<F: FnMut(&Draft) -> Option<bool>> Shrinker<F> {
    fn run(&mut self) -> Option<()> {
        let size = |draft: &mut Draft| draft.texts().map(|text| text.len() + 1).sum::<usize>();
        loop {
            let before = size(&mut self.best);
            while let Some(half) = self.best.size.map(|size| size.get() / 2)
                && half > 0
                && self.attempt(|draft| *draft = draft.resized(half))?
            {}
            for index in (0..self.best.patches.len()).rev() {
                self.attempt(|draft| drop(draft.patches.remove(index)))?;
            }
            self.cut(&[OPTIONAL], smaller_than)?;
            self.cut(&[OPTIONAL, REPLACEABLE], smaller_than)?;
            if size(&mut self.best) == before {
                break;
            }
        }
        for index in (0..self.best.files.len()).rev() {
            self.attempt(|draft| drop(draft.files.remove(index)))?;
        }
        self.best.texts().for_each(|text| *text = plain(text));
        self.cut(&[['(', ')']], without_brackets)
    }

    fn attempt(&mut self, change: impl FnOnce(&mut Draft)) -> Option<bool> {
        let mut candidate = self.best.clone();
        change(&mut candidate);
        let fails = (self.still_fails)(&candidate)?;
        if fails {
            self.best = candidate;
        }
        Some(fails)
    }

    /// Tries the replacements of each stretch of each text, outermost first.
    fn cut(&mut self, brackets: &[[char; 2]], replacements: fn(&str) -> Vec<String>) -> Option<()> {
        for which in 0..self.best.texts().count() {
            let mut index = 0;
            'stretches: loop {
                let text = self.best.texts().nth(which)?.clone();
                let Some(range) = stretches(&text, brackets).into_iter().nth(index) else { break };
                for replacement in replacements(&text[range.clone()]) {
                    let replace = |text: &mut String| text.replace_range(range.clone(), &replacement);
                    if self.attempt(|draft| draft.texts().skip(which).take(1).for_each(replace))? {
                        continue 'stretches;
                    }
                }
                index += 1;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::{Profile, Recipe, generate};
    use crate::{End, Setup};

    #[test]
    fn a_program_that_divides_by_zero_shrinks_to_little_more_than_that() {
        let divides = |draft: &Draft| {
            Setup { fuel: Some(5_000), ..Setup::reference() }.run(&draft.case()).end == End::Error("divide".into())
        };
        let recipe = Recipe::new(&[Profile::Core], None, &[]).unwrap();
        let drafts = (0..).map(|seed| generate(seed, &recipe).draft);
        let draft = drafts.filter(|draft| draft.source.len() > 1_500).find(divides).unwrap();
        let small = shrink(draft, |draft| Some(divides(draft)));
        assert!(divides(&small) && small.source.len() < 250, "{}", small.source);
    }
}
