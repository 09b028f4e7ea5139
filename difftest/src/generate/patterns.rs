//! Patterns and `match`.

use super::Generator;
use super::scope::ScopeItem;
use super::types::{LIST, Ty, construct};
use crate::draft::optional;

impl Generator {
    /// A pattern whose variables are brought into scope. At depth 0 it takes any value.
    pub fn pattern(&mut self, ty: &Ty, depth: usize, taken: &mut Vec<String>) -> String {
        let mut parts = |this: &mut Self, parts: &[Ty]| -> Vec<String> {
            let mut part = |part| {
                let depth = if this.random.percent(45) { depth - 1 } else { 0 };
                this.pattern(part, depth, taken)
            };
            parts.iter().map(&mut part).collect()
        };
        match ty {
            Ty::Int if depth > 0 => self.number().max(-cleat_frontend::MAX_INT).to_string(),
            Ty::Bool if depth > 0 => self.boolean(0),
            Ty::String if depth > 0 => self.string_literal(),
            Ty::Unit if depth > 0 => "()".into(),
            Ty::Float if depth > 0 => self.random.pick(&["0.0", "1.0", "2.5", "-1.5"]).into(),
            Ty::Tuple(types) if depth > 0 => format!("({})", parts(self, types).join(", ")),
            Ty::Data(LIST, element) if depth > 0 && self.random.percent(20) => {
                let elements = vec![(**element).clone(); self.random.between(1, 2)];
                format!("[{}]", parts(self, &elements).join(", "))
            }
            Ty::Data(data, argument) if depth > 0 => {
                let (name, fields) = self.random.pick(&self.constructors(*data, argument));
                construct(&name, &parts(self, &fields))
            }
            _ if self.random.percent(20) => "_".into(),
            _ => self.pattern_variable(ty, taken),
        }
    }

    pub fn pattern_variable(&mut self, ty: &Ty, taken: &mut Vec<String>) -> String {
        let name = self.distinct_name(ty, taken);
        self.scope.add(ScopeItem::variable(&name, ty));
        name
    }

    pub fn match_expression(&mut self, ty: &Ty, size: usize) -> Option<String> {
        Some(self.match_with(size / 3, |this, arms| this.expression(ty, size * 2 / 3 / arms + 1)))
    }

    /// A match on something, where `body` is told how many arms there are.
    pub fn match_with(&mut self, size: usize, mut body: impl FnMut(&mut Self, usize) -> String) -> String {
        let mut matchable: Vec<_> = self.scope.variables().iter().map(|item| item.ty.clone()).collect();
        matchable.retain(|ty| matches!(ty, Ty::Data(..) | Ty::Tuple(_) | Ty::String));
        let ty = match self.random.below(10) {
            0..=3 if !matchable.is_empty() => self.random.pick_early(&matchable),
            0..=4 => self.data_type(0),
            5..=7 => Ty::Tuple(vec![self.any_type(), self.random.pick(&[Ty::Int, Ty::Bool, Ty::list(Ty::Int)])]),
            _ => Ty::Int,
        };
        let count = if ty == Ty::Int && self.random.percent(25) {
            self.random.between(4, 7)
        } else {
            self.random.between(1, 3)
        };
        let subject = self.expression(&ty, size);
        let subject = if count > 3 { format!("{subject} % 9") } else { subject };
        let mut arm = |this: &mut Self, depth| {
            this.scoped(|this| {
                let pattern = this.pattern(&ty, depth, &mut Vec::new());
                optional(format!(" | {pattern} => {}", body(this, count + 1)))
            })
        };
        let arms: String = (0..count).map(|_| arm(self, 3)).collect();
        let last = if self.takes_risk() { String::new() } else { arm(self, 0) };
        format!("(match {subject} with{arms}{last} end)")
    }

    /// An integer that depends on the constructor of `text` and on one of its fields.
    pub fn observe_data(&mut self, text: &str, ty: &Ty, size: usize) -> String {
        let Ty::Data(data, argument) = ty else { return "0".into() };
        let constructors = self.constructors(*data, argument);
        let (name, fields) = self.random.pick(&constructors[usize::from(constructors.len() > 1)..]);
        let arm = self.scoped(|this| {
            let mut taken = Vec::new();
            let variables: Vec<_> = fields.iter().map(|field| this.pattern_variable(field, &mut taken)).collect();
            let body = match fields.iter().position(|field| field != ty) {
                Some(index) => this.observe(variables[index].clone(), &fields[index], size),
                None => this.integer(0),
            };
            format!("{} => {body}", construct(&name, &variables))
        });
        format!("(match {text} with {arm} | _ => {} end)", self.integer(0))
    }
}
