//! Chains, through which a value passes from `start` to the end.

use crate::draft::{optional, replaceable};
use crate::generate::Generator;
use crate::generate::random::Choice;
use crate::generate::types::Ty;

impl Generator {
    pub(super) fn nested(&mut self, ty: &Ty, start: String) -> String {
        let kinds = self.context_kinds();
        (0..self.extent()).fold(start, |inner, _| self.context_from(&kinds, &inner, ty))
    }

    pub(super) fn long(&mut self, ty: &Ty, start: String) -> String {
        let (length, kinds, v) = (self.extent(), self.context_kinds(), self.fresh_name());
        let links = |this: &mut Self, link: &dyn Fn(&mut Self) -> String| -> String {
            (0..length).map(|_| optional(link(this))).collect()
        };
        // Each link hides the one before, so the shrinker can take out any.
        let choices: [Choice<Self, String>; _] = [
            (4, &|this| {
                let keyword = if this.forms.lazy && this.random.percent(50) { "lazy" } else { "let" };
                let chain = links(this, &|this| format!("{keyword} {v} = {} in\n", this.context_from(&kinds, &v, ty)));
                format!("(let {v} = {start} in\n{chain}{v})")
            }),
            (3, &|this| {
                let (f, parameter) = (this.fresh_name(), this.typed_name(&v, ty));
                let call = format!("({f} {v})");
                let chain =
                    links(this, &|this| format!("let {f} {parameter} = {} in\n", this.context_from(&kinds, &call, ty)));
                format!("(let {f} {parameter} = {v} in\n{chain}{f} {start})")
            }),
            (2, &|this| {
                let chain = links(this, &|this| {
                    this.made = 0;
                    this.effect(0) + ";\n"
                });
                format!("(let {v} = {start} in\n{chain}{v})")
            }),
            (2, &|this| {
                let chain = links(this, &|this| format!(" {} {}", this.random.pick(&["+", "-"]), this.part(&Ty::Int)));
                this.showing(&format!("(0{chain})"), &start)
            }),
            (1, &|this| {
                let chain = links(this, &|this| format!(" ++ {}", this.part(&Ty::String)));
                this.showing(&format!("(string_length (\"\"{chain}))"), &start)
            }),
            (2, &|this| {
                let is_literal = this.random.percent(60);
                let chain = links(this, &|this| this.part(&Ty::Int) + if is_literal { ", " } else { " :: " });
                let sum = this.sum_of_list(&if is_literal { format!("[{chain}0]") } else { format!("({chain}[0])") });
                this.showing(&sum, &start)
            }),
            (2, &|this| {
                let chain = links(this, &|this| {
                    format!("if {v} == {} then {} else\n", this.random.below(2 * length), this.part(&Ty::Int))
                });
                let chosen = Self::opaque(this.random.below(2 * length) as i64);
                this.showing(&format!("(let {v} = {chosen} in {chain}0)"), &start)
            }),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }

    /// Prints an integer, and goes on with `next`.
    pub(super) fn showing(&mut self, integer: &str, next: &str) -> String {
        format!("(print (show_int {integer} ++ \"\\n\"); {next})")
    }

    /// An integer that depends on every element, and on their order.
    pub(super) fn sum_of_list(&mut self, list: &str) -> String {
        let (sum, result) = (self.fresh_name(), self.annotation(&Ty::Int));
        let parameter = self.typed_name("l", &Ty::list(Ty::Int));
        let body = format!("match l with [] => 0 | h :: t => (h % 10007 + 3 * {sum} t) % 1000003 end");
        format!("((let rec {sum} {parameter}{result} = {body} in {sum}) {list})")
    }
}
