//! What is in scope, and how variables are named.

use super::Generator;
use super::recursion::Counter;
use super::types::Ty;
use cleat_frontend::Strategy;
use std::cell::Cell;
use std::rc::Rc;

/// What costs this many steps is used only in the program's result.
pub const TOO_DEAR: usize = 4000;

/// A variable, or an expression that stands in for one, such as a recursive call.
#[derive(Clone)]
pub struct ScopeItem {
    pub text: String,
    pub ty: Ty,
    /// The variables in `text`. The item is lost once any of them is shadowed.
    pub mentions: Vec<String>,
    /// The variable that this item brings into scope, and its own type.
    pub binds: Option<(String, Ty)>,
    /// The estimated steps of one use.
    pub cost: usize,
    pub role: Role,
}

#[derive(Clone)]
pub enum Role {
    Plain,
    /// A recursive function that is given a count before the arguments of `ty`.
    Counted(Counter),
    /// A recursive call on something smaller, with how often it has been written.
    Call(Rc<Cell<usize>>),
    /// A recursive function inside its own group, where only a `Call` may mention it.
    Unusable,
}

impl ScopeItem {
    pub fn variable(name: &str, ty: &Ty) -> Self {
        let binds = Some((name.into(), ty.clone()));
        Self { text: name.into(), ty: ty.clone(), mentions: vec![name.into()], binds, cost: 0, role: Role::Plain }
    }

    pub fn stand_in(text: String, ty: Ty, mentions: &[&str], role: Role) -> Self {
        Self { text, ty, mentions: mentions.iter().map(|&name| name.into()).collect(), binds: None, cost: 10, role }
    }
}

#[derive(Clone, Default)]
pub struct Scope {
    /// Outermost first.
    pub items: Vec<Rc<ScopeItem>>,
    pub type_variables: Vec<Ty>,
    /// What one of them is known to stand for at run time.
    pub instance: Option<Ty>,
    /// Each name of a `new`, with its representation.
    pub new_names: Vec<(String, Ty)>,
    pub marks: Vec<&'static str>,
    /// How many rebinds will reach this place.
    pub rebinds: usize,
    /// Whether a `try` stands round this place.
    pub is_handled: bool,
}

impl Scope {
    pub fn add(&mut self, item: ScopeItem) {
        self.items.push(item.into());
    }

    /// The items that are cheap enough to use anywhere, nearest first.
    pub fn visible(&self) -> Vec<Rc<ScopeItem>> {
        self.unshadowed().into_iter().filter(|item| item.cost < TOO_DEAR).collect()
    }

    pub fn unshadowed(&self) -> Vec<Rc<ScopeItem>> {
        let (mut shadowed, mut visible) = (Vec::<&str>::new(), Vec::new());
        for item in self.items.iter().rev() {
            let usable = match &item.role {
                Role::Unusable => false,
                Role::Call(written) => written.get() < 2,
                _ => true,
            };
            if usable && !item.mentions.iter().any(|name| shadowed.contains(&name.as_str())) {
                visible.push(item.clone());
            }
            shadowed.extend(item.binds.iter().map(|(name, _)| name.as_str()));
        }
        visible
    }

    pub fn variables(&self) -> Vec<Rc<ScopeItem>> {
        self.visible().into_iter().filter(|item| !matches!(item.role, Role::Call(_))).collect()
    }

    /// For code that runs an unknown number of times.
    pub fn forget_calls(&mut self) {
        self.items.retain(|item| !matches!(item.role, Role::Call(_)));
    }
}

impl Generator {
    /// Runs `inside`, and then takes what it declared out of scope.
    pub fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.in_scope(self.scope.clone(), inside)
    }

    pub fn in_scope<T>(&mut self, scope: Scope, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outside = std::mem::replace(&mut self.scope, scope);
        let result = inside(self);
        self.scope = outside;
        result
    }

    /// Also gives the estimated cost of what `inside` generates, which is not charged here.
    pub fn costed<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, usize) {
        let before = std::mem::take(&mut self.cost);
        let result = inside(self);
        (result, std::mem::replace(&mut self.cost, before))
    }

    /// A name that variables of this type have. Now and then it is an integer's, which spoils packets and patches.
    pub fn name_for(&mut self, ty: &Ty) -> String {
        let variant = self.random.below(self.names_per_type);
        if *ty == Ty::Int || ty.is_closed() && self.random.below(120) == 0 {
            return ["x", "y", "z", "i", "j"][variant].into();
        }
        let index = self.named_types.iter().position(|named| named == ty).unwrap_or_else(|| {
            self.named_types.push(ty.clone());
            self.named_types.len() - 1
        });
        let letter = match ty {
            Ty::Fun(..) | Ty::Forall(..) => 'f',
            Ty::Data(..) => 'd',
            Ty::Tuple(_) | Ty::Exists(_) => 'p',
            Ty::Marsh(_) => 'm',
            Ty::Code(..) | Ty::Unbound(_) => 'c',
            Ty::Rebinding { .. } => 'r',
            _ => 'a',
        };
        format!("{letter}{index}{}", ["", "a", "b", "c", "d"][variant])
    }

    /// A name that is not yet in `taken`, which then holds it.
    pub fn distinct_name(&mut self, ty: &Ty, taken: &mut Vec<String>) -> String {
        let mut name = self.name_for(ty);
        while taken.contains(&name) {
            name.push('\'');
        }
        taken.push(name.clone());
        name
    }

    pub fn bind(&mut self, ty: &Ty) -> String {
        let name = self.name_for(ty);
        self.scope.add(ScopeItem::variable(&name, ty));
        name
    }

    /// Binds a variable to a term of this cost, and charges for what is spent at once.
    pub fn bind_term(&mut self, name: &str, ty: &Ty, cost: usize) {
        let spent_at_each_use = self.strategy == Strategy::Name || !ty.is_printable();
        self.cost += cost;
        self.scope.add(ScopeItem { cost: if spent_at_each_use { cost } else { 0 }, ..ScopeItem::variable(name, ty) });
    }

    /// `(x : T)`, with `x` brought into scope.
    pub fn parameter(&mut self, ty: &Ty, taken: &mut Vec<String>) -> String {
        if *ty == Ty::Unit && self.random.percent(60) {
            return "()".into();
        }
        let name = self.distinct_name(ty, taken);
        self.scope.add(ScopeItem::variable(&name, ty));
        if self.forms.typed { self.ascribed(&name, ty) } else { name }
    }
}
