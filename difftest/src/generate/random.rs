//! SplitMix64. It is spelled out here because a seed must give the same program in every build.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        // Neighbouring seeds would otherwise give shifted copies of related streams.
        Self(Self(seed).next())
    }

    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    /// Both ends included.
    pub fn between(&mut self, least: usize, most: usize) -> usize {
        least + self.below(most - least + 1)
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    /// Each of the items with this chance in a hundred.
    pub fn some_of<T>(&mut self, items: impl IntoIterator<Item = T>, chance: usize) -> Vec<T> {
        let mut chosen = Vec::new();
        for item in items {
            if self.percent(chance) {
                chosen.push(item);
            }
        }
        chosen
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// Favours the first choices.
    pub fn pick_early<T: Clone>(&mut self, choices: &[T]) -> T {
        let bound = self.below(choices.len()) + 1;
        self.pick(&choices[..bound])
    }

    pub fn weighted<T: Clone>(&mut self, choices: &[(usize, T)]) -> T {
        let mut left = self.below(choices.iter().map(|(weight, _)| weight).sum());
        for (weight, choice) in choices {
            match left.checked_sub(*weight) {
                Some(rest) => left = rest,
                None => return choice.clone(),
            }
        }
        unreachable!("the draw is below the sum of the weights")
    }
}

/// A weight that applies only on a condition.
pub fn when(condition: bool, weight: usize) -> usize {
    if condition { weight } else { 0 }
}

/// A way for a generator to make something, and its weight.
pub type Choice<'a, Generator, Made> = (usize, &'a dyn Fn(&mut Generator) -> Made);
