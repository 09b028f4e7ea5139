//! A generated program, with brackets in its text that tell the shrinker what it may cut.

use crate::Case;
use crate::generate::ARGUMENTS;
use cleat_host::Limits;

pub const OPTIONAL: [char; 2] = ['«', '»'];
pub const REPLACEABLE: [char; 2] = ['‹', '›'];

/// Far above what a generated program needs, and low enough that a runaway engine is soon stopped.
const LIMITS: Limits = Limits { fuel: None, max_stack: 64 << 20, max_heap: 128 << 20 };

/// Text that the program may do without.
pub fn optional(text: String) -> String {
    format!("{}{text}{}", OPTIONAL[0], OPTIONAL[1])
}

/// An expression that needs no brackets round it, so that any other such can take its place.
pub fn replaceable(text: String) -> String {
    format!("{}{text}{}", REPLACEABLE[0], REPLACEABLE[1])
}

pub fn plain(text: &str) -> String {
    text.chars().filter(|character| !OPTIONAL.contains(character) && !REPLACEABLE.contains(character)).collect()
}

#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub source: String,
    /// The name and text of each file that is linked or imported.
    pub files: Vec<(String, String)>,
    pub patches: Vec<String>,
    /// Whether some type could not be inferred again once the ascriptions are erased.
    pub needs_ascriptions: bool,
}

impl Draft {
    pub fn case(&self) -> Case {
        Case {
            files: self.files.iter().map(|(name, text)| (name.clone(), plain(text))).collect(),
            patches: self.patches.iter().map(|patch| plain(patch)).collect(),
            arguments: ARGUMENTS.iter().map(|argument| argument.as_bytes().to_vec()).collect(),
            limits: LIMITS,
            ..Case::new("case.cleat", plain(&self.source))
        }
    }

    /// The source, the files and the patches.
    pub fn texts(&mut self) -> impl Iterator<Item = &mut String> {
        [&mut self.source].into_iter().chain(self.files.iter_mut().map(|(_, text)| text)).chain(&mut self.patches)
    }
}
