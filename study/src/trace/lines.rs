//! Cuts a long term into indented lines, at its outermost joints.

use std::ops::Range;

const WIDTH: usize = 100;
const DEEPEST_INDENT: usize = 40;

pub struct Line {
    pub indent: usize,
    /// In characters of the term.
    pub range: Range<usize>,
}

/// How good a place a space is for a line to end, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Joint {
    LineEnd,
    /// Between two declarations, statements or arms.
    Sequence,
    /// Before a body.
    Body,
    Other,
}

#[derive(Clone, Copy)]
struct Space {
    at: usize,
    /// How many brackets are open.
    depth: usize,
    joint: Joint,
}

fn joint(before: &[char], after: &[char]) -> Joint {
    let follows = |word: &str| before.iter().rev().copied().take(word.len()).eq(word.chars().rev());
    let precedes = |word: &str| after.iter().copied().take(word.len()).eq(word.chars());
    if [" in", ";"].into_iter().any(follows) || ["| ", "else ", "let ", "and "].into_iter().any(precedes) {
        Joint::Sequence
    } else if ["=>", " =", ".", ",", " then"].into_iter().any(follows) {
        Joint::Body
    } else {
        Joint::Other
    }
}

/// Those outside strings.
fn spaces(term: &[char]) -> Vec<Space> {
    let (mut spaces, mut depth, mut in_string, mut escaped) = (Vec::new(), 0_usize, false, false);
    for (at, &character) in term.iter().enumerate() {
        in_string ^= character == '"' && !escaped;
        escaped = in_string && character == '\\' && !escaped;
        match character {
            _ if in_string => {}
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            '\n' => spaces.push(Space { at, depth, joint: Joint::LineEnd }),
            ' ' => spaces.push(Space { at, depth, joint: joint(&term[..at], &term[at + 1..]) }),
            _ => {}
        }
    }
    spaces
}

pub fn lines(term: &[char]) -> Vec<Line> {
    let (spaces, mut lines) = (spaces(term), Vec::new());
    let (mut later, mut start, mut indent) = (&spaces[..], 0, 0);
    loop {
        let end = start + WIDTH - indent;
        let fitting = later.iter().take_while(|space| space.at <= end).count().max(1).min(later.len());
        let forced = later[..fitting].iter().position(|space| space.joint == Joint::LineEnd);
        // A line that ends very early would waste the page, unless that is between declarations.
        let is_early = |space: Space| space.joint != Joint::Sequence && space.at < start + WIDTH / 5;
        let best =
            (0..fitting).rev().min_by_key(|&index| (is_early(later[index]), later[index].depth, later[index].joint));
        let Some(index) = forced.or(if term.len() > end { best } else { None }) else { break };
        let Space { at, depth, joint } = later[index];
        lines.push(Line { indent, range: start..at });
        (later, start) = (&later[index + 1..], at + 1);
        indent = (2 * depth + if joint <= Joint::Sequence { 0 } else { 2 }).min(DEEPEST_INDENT);
    }
    lines.push(Line { indent, range: start..term.len() });
    lines
}

#[cfg(test)]
mod tests {
    use super::lines;

    #[test]
    fn a_long_term_is_cut_at_its_outermost_joints() {
        let word = "w".repeat(45);
        let term = format!("let a = \"{word} x\" in f ({word} {word}) (g ({word} a) ({word} b) c)");
        let term: Vec<_> = term.chars().collect();
        let text = |line: super::Line| {
            " ".repeat(line.indent) + &term[line.range].iter().collect::<String>().replace(&word, "w")
        };
        assert_eq!(
            Vec::from_iter(lines(&term).into_iter().map(text)),
            ["let a = \"w x\" in", "f (w w)", "  (g (w a)", "    (w b) c)"]
        );
    }
}
