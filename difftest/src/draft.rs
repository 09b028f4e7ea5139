//! A generated program, with brackets in its text that tell the shrinker what it may cut.

use crate::Case;
use crate::generate::ARGUMENTS;
use crate::lambda::TermCase;
use cleat_frontend::Strategy;
use cleat_host::Limits;

pub const OPTIONAL: [char; 2] = ['«', '»'];
pub const REPLACEABLE: [char; 2] = ['‹', '›'];

/// Far above what a generated program needs, and low enough that a runaway engine is soon stopped.
const LIMITS: Limits = Limits { fuel: None, max_stack: 64 << 20, max_heap: 128 << 20 };

/// Most endless programs that grow reach these before their fuel is gone.
const ENDLESS_LIMITS: Limits = Limits { fuel: None, max_stack: 256 << 10, max_heap: 1 << 20 };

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

/// A number that says how long a program runs, and that can be changed without touching its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// Its first argument.
    Turns(u64),
    /// Its fuel, since it would never end.
    Fuel(u64),
}

impl Size {
    pub fn get(self) -> u64 {
        let (Self::Turns(size) | Self::Fuel(size)) = self;
        size
    }
}

#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub source: String,
    /// The name and text of each file that is linked or imported.
    pub files: Vec<(String, String)>,
    pub patches: Vec<String>,
    /// Whether some type could not be inferred again once the ascriptions are erased.
    pub needs_ascriptions: bool,
    pub size: Option<Size>,
    /// Set if it is a lambda term, which has no pragma for its strategy.
    pub term: Option<(TermCase, Strategy)>,
}

impl Draft {
    pub fn case(&self) -> Case {
        if let Some((term, strategy)) = &self.term {
            return Case { limits: LIMITS, ..term.generated_case(plain(&self.source), *strategy) };
        }
        let mut case = Case {
            files: self.files.iter().map(|(name, text)| (name.clone(), plain(text))).collect(),
            patches: self.patches.iter().map(|patch| plain(patch)).collect(),
            arguments: ARGUMENTS.iter().map(|argument| argument.as_bytes().to_vec()).collect(),
            limits: LIMITS,
            ..Case::new("case.cleat", plain(&self.source))
        };
        match self.size {
            Some(Size::Turns(turns)) => case.arguments[0] = turns.to_string().into(),
            Some(Size::Fuel(fuel)) => case.limits = Limits { fuel: Some(fuel), ..ENDLESS_LIMITS },
            None => {}
        }
        case
    }

    pub fn resized(&self, to: u64) -> Self {
        let size = self.size.map(|size| match size {
            Size::Turns(_) => Size::Turns(to),
            Size::Fuel(_) => Size::Fuel(to),
        });
        Self { size, ..self.clone() }
    }

    pub fn is_endless(&self) -> bool {
        matches!(self.size, Some(Size::Fuel(_)))
    }

    /// The source, the files and the patches.
    pub fn texts(&mut self) -> impl Iterator<Item = &mut String> {
        [&mut self.source].into_iter().chain(self.files.iter_mut().map(|(_, text)| text)).chain(&mut self.patches)
    }
}
