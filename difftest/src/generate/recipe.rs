//! Which programs a campaign asks for.

use cleat_frontend::{Discipline, Strategy};

/// A kind of program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// System F with data types.
    Core,
    /// Typecase, `new` and packages.
    Dynamic,
    Lazy,
    OpenCode,
    Marks,
    Update,
    Threads,
    Untyped,
    /// Untyped, with unbind and rebind.
    Unbind,
    Mixed,
    Static,
    Intersection,
    SoundMixed,
    SoundStatic,
    SoundIntersection,
    /// Terms of the plain lambda calculus. They are made only if they are asked for by name.
    Lambda,
}

impl Profile {
    pub const ALL: [Self; 16] = [
        Self::Core,
        Self::Dynamic,
        Self::Lazy,
        Self::OpenCode,
        Self::Marks,
        Self::Update,
        Self::Threads,
        Self::Untyped,
        Self::Unbind,
        Self::Mixed,
        Self::Static,
        Self::Intersection,
        Self::SoundMixed,
        Self::SoundStatic,
        Self::SoundIntersection,
        Self::Lambda,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Dynamic => "dynamic",
            Self::Lazy => "lazy",
            Self::OpenCode => "open-code",
            Self::Marks => "marks",
            Self::Update => "update",
            Self::Threads => "threads",
            Self::Untyped => "untyped",
            Self::Unbind => "unbind",
            Self::Mixed => "mixed",
            Self::Static => "static",
            Self::Intersection => "intersection",
            Self::SoundMixed => "sound-mixed",
            Self::SoundStatic => "sound-static",
            Self::SoundIntersection => "sound-intersection",
            Self::Lambda => "lambda",
        }
    }

    pub(super) fn weight(self) -> usize {
        match self {
            Self::Core | Self::Lambda => 8,
            Self::Lazy | Self::Marks | Self::Update => 3,
            Self::Dynamic | Self::OpenCode | Self::Threads | Self::Untyped | Self::Unbind => 2,
            Self::Mixed | Self::Static | Self::Intersection => 1,
            Self::SoundMixed | Self::SoundStatic | Self::SoundIntersection => 1,
        }
    }

    /// The type system of a kind that has a generator of its own.
    pub(super) fn level_system(self) -> Option<Discipline> {
        match self {
            Self::Mixed | Self::SoundMixed => Some(Discipline::Mixed),
            Self::Static | Self::SoundStatic => Some(Discipline::Static),
            Self::Intersection | Self::SoundIntersection => Some(Discipline::Intersection),
            Self::Core | Self::Dynamic | Self::Lazy | Self::OpenCode | Self::Marks | Self::Update | Self::Threads => {
                None
            }
            Self::Untyped | Self::Unbind | Self::Lambda => None,
        }
    }

    pub(super) fn is_sound_level_system(self) -> bool {
        matches!(self, Self::SoundMixed | Self::SoundStatic | Self::SoundIntersection)
    }

    fn strategies(self) -> &'static [(usize, Strategy)] {
        use Strategy::{Destruct, Name, Need, Redex, Value};
        match self {
            Self::Core | Self::Dynamic | Self::OpenCode => {
                &[(6, Value), (2, Name), (5, Need), (1, Redex), (1, Destruct)]
            }
            Self::Lazy | Self::Untyped => &[(3, Value), (1, Name), (2, Need)],
            Self::Lambda => &[(3, Need), (1, Name), (2, Value)],
            Self::Marks | Self::Threads => &[(2, Destruct), (1, Redex)],
            Self::Update => &[(14, Destruct), (7, Redex), (1, Value)],
            Self::Unbind | Self::Mixed | Self::Static | Self::Intersection => &[(1, Name), (1, Value)],
            Self::SoundMixed | Self::SoundStatic | Self::SoundIntersection => &[(1, Name), (1, Value)],
        }
    }
}

/// The way in which a large program is large.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// Many variables, parameters, fields, arms or threads at once.
    Wide,
    /// Terms inside terms, or calls that wait for calls.
    Deep,
    /// Chains of declarations, statements, operators or elements.
    Long,
    /// A loop of many turns.
    Hot,
    /// A recursion that only a limit ends.
    Endless,
}

impl Shape {
    pub const ALL: [Self; 5] = [Self::Wide, Self::Deep, Self::Long, Self::Hot, Self::Endless];

    pub fn name(self) -> &'static str {
        match self {
            Self::Wide => "wide",
            Self::Deep => "deep",
            Self::Long => "long",
            Self::Hot => "hot",
            Self::Endless => "endless",
        }
    }
}

/// A seed's program depends on all of this.
#[derive(Clone, Debug)]
pub struct Recipe {
    pub(super) profiles: Vec<Profile>,
    strategy: Option<Strategy>,
    /// None for small programs.
    shapes: Vec<Shape>,
    /// Whether programs use floats, records, state, exceptions, modules and the predeclared library.
    pub extensions: bool,
}

impl Recipe {
    /// No `kinds` means every kind that can have the strategy and one of the shapes. A kind that is named must.
    pub fn new(kinds: &[Profile], strategy: Option<Strategy>, shapes: &[Shape]) -> Result<Self, String> {
        let shapes = Shape::ALL.into_iter().filter(|shape| shapes.contains(shape)).collect();
        let mut recipe = Self { profiles: Vec::new(), strategy, shapes, extensions: false };
        let is_wanted = |profile: &Profile| kinds.is_empty() && *profile != Profile::Lambda || kinds.contains(profile);
        for profile in Profile::ALL.into_iter().filter(is_wanted) {
            match recipe.objection(profile) {
                None => recipe.profiles.push(profile),
                Some(objection) if !kinds.is_empty() => return Err(objection),
                Some(_) => {}
            }
        }
        Ok(recipe)
    }

    fn objection(&self, profile: Profile) -> Option<String> {
        let kind = profile.name();
        if self.strategies(profile).is_empty() {
            let allowed: Vec<_> = profile.strategies().iter().map(|(_, strategy)| strategy.name()).collect();
            Some(format!("programs of the kind `{kind}` have only the strategies {}", allowed.join(", ")))
        } else if self.is_large() && profile == Profile::Lambda {
            Some("lambda terms have no large shapes".into())
        } else if self.is_large() && self.shapes(profile).is_empty() {
            Some(format!("programs of the kind `{kind}` have only the shapes deep and hot"))
        } else {
            None
        }
    }

    pub fn is_large(&self) -> bool {
        !self.shapes.is_empty()
    }

    /// With their weights.
    pub(super) fn strategies(&self, profile: Profile) -> Vec<(usize, Strategy)> {
        let is_wanted = |&(_, strategy): &(usize, Strategy)| self.strategy.is_none_or(|wanted| wanted == strategy);
        profile.strategies().iter().copied().filter(is_wanted).collect()
    }

    pub(super) fn shapes(&self, profile: Profile) -> Vec<Shape> {
        let fits = |shape: &Shape| profile.level_system().is_none() || matches!(shape, Shape::Deep | Shape::Hot);
        self.shapes.iter().copied().filter(fits).collect()
    }
}
