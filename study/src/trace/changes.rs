//! Which parts of a term the step before it produced, found by comparing the two texts.

/// A start and an end, in characters.
pub type Stretch = [usize; 2];

/// What stands in `after` where the `redexes` of `before` stood. If the step also changed something outside
/// them, it is the one stretch that covers all changes.
pub fn produced(before: &[char], redexes: &[Stretch], after: &[char]) -> Vec<Stretch> {
    let (Some(&[start, _]), Some(&[_, end])) = (redexes.first(), redexes.last()) else { return Vec::new() };
    let prefix = before[..start].iter().zip(after).take_while(|(old, new)| old == new).count();
    let suffix =
        before[end..].iter().rev().zip(after[prefix..].iter().rev()).take_while(|(old, new)| old == new).count();
    let whole = [prefix, after.len() - suffix];
    let parts = if redexes.len() > 1 { copies(before, redexes, after, whole) } else { None };
    parts.unwrap_or_else(|| vec![whole]).into_iter().filter_map(|stretch| tidied(after, stretch)).collect()
}

/// Copies of one redex have one result, so the length of each follows from that of the whole.
fn copies(before: &[char], redexes: &[Stretch], after: &[char], [start, end]: Stretch) -> Option<Vec<Stretch>> {
    let gaps: Vec<_> = redexes.windows(2).map(|pair| before.get(pair[0][1]..pair[1][0])).collect::<Option<_>>()?;
    let gaps: Vec<_> = gaps.into_iter().map(without_brackets).collect();
    let length = (end - start).checked_sub(gaps.iter().map(|gap| gap.len()).sum())? / redexes.len();
    let (mut from, mut stretches) = (start, Vec::new());
    for gap in gaps {
        // Each copy may have gained or lost brackets.
        let near = [0, 1, -1, 2, -2].into_iter().filter_map(|shift| (from + length).checked_add_signed(shift));
        let found =
            near.filter(|&at| at > from).find(|&at| after.get(at..end).is_some_and(|rest| rest.starts_with(gap)))?;
        stretches.push([from, found]);
        from = found + gap.len();
    }
    stretches.push([from, end]);
    Some(stretches)
}

fn without_brackets(gap: &[char]) -> &[char] {
    let gap = gap.strip_prefix(&[')']).unwrap_or(gap);
    gap.strip_suffix(&['(']).unwrap_or(gap)
}

/// Widened to whole words, and without spaces or unmatched brackets at its ends. None if nothing is left.
fn tidied(text: &[char], [mut start, mut end]: Stretch) -> Option<Stretch> {
    let is_in_word = |at: usize| text.get(at).is_some_and(|&it| it.is_alphanumeric() || it == '_' || it == '\'');
    while start > 0 && is_in_word(start) && is_in_word(start - 1) {
        start -= 1;
    }
    while end > 0 && is_in_word(end) && is_in_word(end - 1) {
        end += 1;
    }
    let count = |bracket: char| text[start..end].iter().filter(|&&it| it == bracket).count();
    let mut unclosed = count('(') as isize - count(')') as isize;
    while start < end && (text[start] == ' ' || text[start] == '(' && unclosed > 0) {
        unclosed -= isize::from(text[start] == '(');
        start += 1;
    }
    while start < end && (text[end - 1] == ' ' || text[end - 1] == ')' && unclosed < 0) {
        unclosed += isize::from(text[end - 1] == ')');
        end -= 1;
    }
    (start < end).then_some([start, end])
}

#[cfg(test)]
mod tests {
    use super::produced;

    fn parts(before: &str, redexes: &[[usize; 2]], after: &str) -> Vec<String> {
        let (before, after): (Vec<_>, Vec<_>) = (before.chars().collect(), after.chars().collect());
        produced(&before, redexes, &after).into_iter().map(|[start, end]| after[start..end].iter().collect()).collect()
    }

    #[test]
    fn the_result_of_each_redex_is_found() {
        assert_eq!(parts("1 + 2 * 3", &[[4, 9]], "1 + 6"), ["6"]);
        assert_eq!(parts("f (id a) b", &[[3, 7]], "f a b"), ["a"]);
        assert_eq!(parts("f (id ab) c (id ab)", &[[3, 8], [13, 18]], "f ab c ab"), ["ab", "ab"]);
    }
}
