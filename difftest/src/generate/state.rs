//! References, arrays and `for`.

use super::Generator;
use super::scope::ScopeItem;
use super::types::Ty;
use crate::draft::optional;

impl Generator {
    /// No array that is generated is empty.
    pub fn index(&mut self) -> String {
        if self.takes_risk() { self.expression(&Ty::Int, 1) } else { "0".into() }
    }

    pub fn array(&mut self, held: &Ty, size: usize) -> String {
        let length = self.random.between(1, 4);
        match self.random.below(4) {
            0 => format!("(Array.make {length} {})", self.expression(held, size)),
            1 if size > 0 => {
                format!("(Array.init {length} {})", self.rerun(&Ty::fun(&[Ty::Int], held.clone()), size))
            }
            _ => format!("[|{}|]", self.expressions(&vec![held.clone(); length], size).join(", ")),
        }
    }

    /// An expression whose code may run several times.
    pub fn rerun(&mut self, ty: &Ty, size: usize) -> String {
        let (text, cost) = self.costed(|this| {
            this.scoped(|this| {
                this.scope.forget_calls();
                this.expression(ty, size)
            })
        });
        self.cost += 4 * cost;
        text
    }

    pub fn store(&mut self, size: usize) -> String {
        let held = self.any_type().into();
        let ty = if self.random.percent(65) { Ty::Ref(held) } else { Ty::Array(held) };
        let (name, keyword) = (self.name_for(&ty), self.random.pick(&["let !", "let !", "let"]));
        let (term, cost) = self.costed(|this| this.expression(&ty, size));
        self.bind_term(&name, &ty, cost);
        format!("{keyword} {name} = {term} in")
    }

    pub fn assignment(&mut self, size: usize) -> String {
        let mut stores = self.scope.variables();
        stores.retain(|item| matches!(item.ty, Ty::Ref(_) | Ty::Array(_)));
        if stores.is_empty() {
            let ignored = self.any_type();
            return format!("(ignore {})", self.expression(&ignored, size));
        }
        let store = self.random.pick_early(&stores);
        let place = if let Ty::Ref(_) = store.ty {
            self.mention(&store)
        } else {
            format!("{}.({})", self.mention(&store), self.index())
        };
        format!("({place} := {})", self.expression(store.ty.parts()[0], size + 1))
    }

    pub fn for_loop(&mut self, size: usize) -> String {
        if size == 0 {
            return self.assignment(size);
        }
        self.loop_round(|this| format!("{}{}", optional(this.assignment(size / 2) + "; "), this.effect(size / 2)))
    }

    fn loop_round(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let (first, turns) = (self.random.below(3) as i64, self.random.weighted(&[(1, 0), (2, 1), (6, 3), (2, 12)]));
        let (low, high) = (first.to_string(), Self::opaque(first + turns - 1));
        let bounds = if self.random.percent(70) { format!("{low} to {high}") } else { format!("{high} downto {low}") };
        let (text, cost) = self.costed(|this| {
            this.scoped(|this| {
                this.scope.forget_calls();
                format!("(for {} = {bounds} do {} end)", this.bind(&Ty::Int), body(this))
            })
        });
        self.cost += cost * turns as usize;
        text
    }

    /// A local reference that loops read and write. Nothing else may see it, or anything may.
    pub fn accumulation(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (start, name) = (self.expression(ty, size / 3), format!("total{}", self.made));
        self.scoped(|this| {
            let item = if this.random.percent(30) {
                ScopeItem::variable(&name, &Ty::Ref(ty.clone().into()))
            } else {
                ScopeItem::stand_in(format!("(!{name})"), ty.clone(), &[&name], super::scope::Role::Plain)
            };
            this.scope.add(item);
            let write = |this: &mut Self| format!("({name} := {})", this.expression(ty, size / 2 + 1));
            let turns = this.loop_round(|this| match this.random.below(4) {
                0 => format!("if {} then {} else ()", this.expression(&Ty::Bool, 2), write(this)),
                1 => format!("{}; {}", write(this), this.loop_round(write)),
                _ => write(this),
            });
            let turns = this.guarded((turns, Ty::Unit), 20);
            Some(format!("(let !{name} = ref {} in {turns}; !{name})", this.ascribed(&start, ty)))
        })
    }
}
