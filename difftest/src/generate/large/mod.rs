//! Large programs: a few ordinary declarations round one that is wide, deep, long, hot or endless.
//!
//! A large term is made of ordinary small ones and of contexts (`contexts.rs`), so every feature meets every shape.
//! Its own variables have names that nothing else has, and stay out of the generator's scope.

mod contexts;
mod long;
mod loops;
mod wide;

use super::scope::ScopeItem;
use super::types::Ty;
use super::{Generator, Shape};
use crate::draft::{Size, optional, replaceable};
use cleat_frontend::Strategy;

/// The program's size, as an expression.
pub const SIZE: &str = "(parse_int (arg 0))";

/// The size at which the reducer first runs a program. By name, and in much text, a turn costs far more.
const FIRST_SIZE: u64 = 16;
const FIRST_SIZE_IF_DEAR: u64 = 4;

#[derive(Default)]
pub struct State {
    /// Declarations of wide data types.
    pub types: Vec<String>,
    pub size: Option<Size>,
    names_made: usize,
    has_much_text: bool,
}

impl Generator {
    pub fn large_main(&mut self, shape: Shape) -> String {
        let mut text = String::new();
        if self.forms.marks && self.random.percent(70) {
            text += &optional(self.mark() + "\n");
        }
        for _ in 0..self.random.below(3) {
            text += &optional(self.declaration(4) + "\n");
        }
        text + &self.large_result(shape)
    }

    /// A large term, and uses of its value.
    pub fn large_result(&mut self, shape: Shape) -> String {
        let ty = match self.random.below(10) {
            0 | 1 => self.new_type(2),
            // A closure can carry all that its making went through.
            2 | 3 => Ty::fun(&[self.closed_type()], Ty::Int),
            _ => self.closed_type(),
        };
        let term = match shape {
            Shape::Wide => self.repeated(&ty, Self::wide),
            Shape::Long => self.repeated(&ty, Self::long),
            Shape::Deep if self.random.percent(30) => self.repeated(&ty, Self::nested),
            Shape::Deep => self.deep_recursion(&ty),
            Shape::Hot => self.hot_loop(&ty),
            Shape::Endless => self.endless_recursion(&ty),
        };
        let (name, keyword) =
            (self.fresh_name(), if self.forms.lazy && self.random.percent(30) { "lazy" } else { "let" });
        let mut results = Vec::new();
        let mut text = format!("{keyword} {name} = {} in\n", replaceable(term));
        // Large data is worth walking, and a large value worth sending on.
        self.made = 0;
        if matches!(ty, Ty::Data(..)) && self.random.percent(50) {
            let (declaration, walk) = self.walk_of(&name, &ty);
            text += &optional(declaration + "\n");
            results.push(walk);
        } else if self.random.percent(40) {
            let moved = self.contexts(name.clone(), &ty, 2);
            results.push(self.observe(moved, &ty, 3));
        }
        results.insert(0, self.use_up(&ScopeItem::variable(&name, &ty)).0);
        let results: String = results.into_iter().map(|result| optional(result + ",\n ")).collect();
        format!("{text}({results}0)")
    }

    /// Notes that the program mentions [`SIZE`].
    pub fn take_size(&mut self) {
        let is_dear = self.large.has_much_text || self.strategy == Strategy::Name;
        self.large.size = Some(Size::Turns(if is_dear { FIRST_SIZE_IF_DEAR } else { FIRST_SIZE }));
    }

    fn fresh_name(&mut self) -> String {
        self.large.names_made += 1;
        format!("v{}", self.large.names_made)
    }

    /// How many of something. Limits in an implementation are mostly powers of two, so it is often next to one.
    fn extent(&mut self) -> usize {
        let power = 1 << self.random.weighted(&[(60, 3), (60, 4), (60, 5), (50, 6), (30, 7), (36, 8), (3, 9), (1, 10)]);
        self.large.has_much_text = true;
        if self.random.percent(60) {
            power + self.random.below(6) - 2
        } else {
            self.random.between(power, power * 3 / 2)
        }
    }

    /// One of the many expressions of a large term. Few can afford to be more than a leaf.
    fn part(&mut self, ty: &Ty) -> String {
        self.made = 0;
        let size = self.random.weighted(&[(24, 0), (3, 1), (1, 3)]);
        self.expression(ty, size)
    }

    /// `(name : T)`, or the name alone in an untyped program.
    fn typed_name(&mut self, name: &str, ty: &Ty) -> String {
        if self.forms.typed { self.ascribed(name, ty) } else { name.into() }
    }
}
