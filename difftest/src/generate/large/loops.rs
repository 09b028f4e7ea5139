//! Recursions whose length is the program's size.

use super::SIZE;
use crate::draft::{Size, replaceable};
use crate::generate::Generator;
use crate::generate::scope::ScopeItem;
use crate::generate::types::Ty;

/// The fuel at which the reducer first runs an endless program.
const FIRST_FUEL: u64 = 64;

impl Generator {
    /// `let rec f (n : int) (carried : T) : T = body in f turns start`. `body` is given `f (n - 1)`, `n` and `carried`.
    pub(super) fn counted(
        &mut self,
        ty: &Ty,
        turns: &str,
        body: impl FnOnce(&mut Self, &str, &str) -> String,
    ) -> String {
        let [function, counter, carried] = [(); 3].map(|()| self.fresh_name());
        let parameters = format!("{} {}", self.typed_name(&counter, &Ty::Int), self.typed_name(&carried, ty));
        let (base, step) = self.scoped(|this| {
            this.scope.add(ScopeItem::variable(&counter, &Ty::Int));
            let base = if this.random.percent(70) { replaceable(carried.clone()) } else { this.expression(ty, 3) };
            (base, body(this, &format!("{function} ({counter} - 1)"), &carried))
        });
        let (result, start) = (self.annotation(ty), self.expression(ty, 2));
        format!(
            "(let rec {function} {parameters}{result} =\n  if {counter} <= 0 then {base} else\n  {step}\nin {function} {turns} {start})"
        )
    }

    /// Each call waits for the next inside some contexts.
    pub(super) fn deep_recursion(&mut self, ty: &Ty) -> String {
        self.take_size();
        self.counted(ty, SIZE, |this, call, carried| {
            let argument = if this.random.percent(25) { this.contexts(carried.into(), ty, 1) } else { carried.into() };
            this.contexts(replaceable(format!("({call} {argument})")), ty, 3)
        })
    }

    /// An ordinary loop, or one whose accumulator goes through some contexts at each turn.
    pub(super) fn hot_loop(&mut self, ty: &Ty) -> String {
        if self.random.percent(45) {
            self.take_size();
            return self.counted(ty, SIZE, |this, call, carried| {
                let (argument, name) = (this.contexts(carried.into(), ty, 3), this.fresh_name());
                if this.random.percent(50) {
                    return format!("({call} {argument})");
                }
                format!("(let {name} = {argument} in {})", this.after_declarations(4, |_| format!("{call} {name}")))
            });
        }
        self.scoped(|this| {
            let size = this.random.between(6, 16);
            let declaration = this.sized_loop(ty, size);
            let function = this.scope.items.last().expect("the loop is in scope").clone();
            format!("({declaration} {})", this.call_giving(&function, ty))
        })
    }

    /// A recursion with no base case, which may grow the stack, the heap, both or neither.
    pub(super) fn endless_recursion(&mut self, ty: &Ty) -> String {
        self.large.size = Some(Size::Fuel(FIRST_FUEL));
        let (function, carried, carried_type) = (self.fresh_name(), self.fresh_name(), self.closed_type());
        let argument =
            if self.random.percent(50) { self.contexts(carried.clone(), &carried_type, 2) } else { carried.clone() };
        let call = replaceable(format!("({function} {argument})"));
        let body = if self.random.percent(85) { self.contexts(call, ty, 2) } else { call };
        let (parameter, result) = (self.typed_name(&carried, &carried_type), self.annotation(ty));
        format!("(let rec {function} {parameter}{result} = {body} in {function} {})", self.expression(&carried_type, 2))
    }

    /// A term with much text, which runs once, a few times or as often as the size says.
    pub(super) fn repeated(&mut self, ty: &Ty, large: fn(&mut Self, &Ty, String) -> String) -> String {
        let turns = self.random.weighted(&[(2, None), (3, Some("3")), (4, Some(SIZE))]);
        let Some(turns) = turns else {
            let start = self.expression(ty, 2);
            return large(self, ty, start);
        };
        let text = self.counted(ty, turns, |this, call, carried| {
            if this.random.percent(50) {
                format!("({call} {})", large(this, ty, carried.into()))
            } else {
                large(this, ty, format!("({call} {carried})"))
            }
        });
        if turns == SIZE {
            self.take_size();
        }
        text
    }
}
