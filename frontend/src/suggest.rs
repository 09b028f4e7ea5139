//! "Did you mean": the known name that is nearest to a misspelt one.

/// Longer names are not compared, since the distance takes quadratic time.
const LONGEST: usize = 64;

/// The earliest of the nearest candidates, if it is near enough to be a slip.
pub fn closest<'n>(name: &str, candidates: impl Iterator<Item = &'n str>) -> Option<&'n str> {
    let allowed = (name.len() / 3).clamp(1, 3).min(name.len().saturating_sub(1));
    let plausible = |candidate: &&str| name.len() <= LONGEST && candidate.len().abs_diff(name.len()) <= allowed;
    let scored = candidates.filter(plausible).map(|candidate| (strsim::osa_distance(name, candidate), candidate));
    scored.filter(|&(distance, _)| distance <= allowed).min_by_key(|&(distance, _)| distance).map(|(_, near)| near)
}

pub const NO_WHILE: &str =
    "there is no `while`: write `for i = a to b do … end`, or a `let rec` whose last act is to call itself";
