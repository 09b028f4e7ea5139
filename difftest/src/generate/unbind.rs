//! Unbind and rebind in untyped programs. Nearly every rebind gives the same variables, so most checks pass.

use super::Generator;
use super::scope::ScopeItem;
use super::types::Ty;

const REBOUND: [&str; 2] = ["x", "u"];

impl Generator {
    /// `.[…]`
    pub fn rebinders(&mut self, size: usize) -> String {
        let count = if self.takes_risk() { self.random.below(REBOUND.len()) } else { REBOUND.len() };
        let terms = self.scoped(|this| {
            this.scope.rebinds *= usize::from(this.random.percent(10));
            let term = |_| {
                if this.random.percent(50) {
                    this.random.below(100).to_string()
                } else {
                    this.expression(&Ty::Int, size.div_ceil(2))
                }
            };
            (0..count).map(term).collect::<Vec<_>>()
        });
        let rebinders: Vec<_> = REBOUND.iter().zip(terms).map(|(name, term)| format!("{name} := {term}")).collect();
        format!(".[{}]", rebinders.join(", "))
    }

    fn unbind(&mut self, ty: &Ty, size: usize) -> String {
        self.scoped(|this| {
            let names = this.random.some_of(REBOUND, 65);
            names.iter().for_each(|name| this.scope.add(ScopeItem::variable(name, &Ty::Int)));
            let body = match names.first() {
                Some(name) if *ty == Ty::Int && this.random.percent(60) => {
                    format!("{name} - {}", this.expression(ty, size))
                }
                _ => this.expression(ty, size + 1),
            };
            format!("unbind {{{} | {body}}}", names.join(", "))
        })
    }

    /// An `unbind` that a rebind round this place will open.
    pub fn reached_unbind(&mut self, ty: &Ty, size: usize) -> Option<String> {
        self.scope.rebinds -= 1;
        let text = self.unbind(ty, size);
        self.scope.rebinds += 1;
        Some(text)
    }

    /// A value that waits for a rebind: code, or a function with code in its body.
    pub fn unbound(&mut self, ty: &Ty, size: usize) -> String {
        if !matches!(ty, Ty::Fun(..)) || self.random.percent(40) {
            return self.unbind(ty, size);
        }
        self.scoped(|this| {
            this.scope.rebinds += 1;
            this.abstraction(ty, size + 2)
        })
    }

    /// Rebinds that meet a value in turn: some before it is bound to a variable, and some after.
    pub fn rebind_in_stages(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (early, late) = (self.random.between(1, 2), self.random.between(1, 2));
        let function = Ty::fun(&[Ty::Int], ty.clone());
        let value = self.scoped(|this| {
            this.scope.rebinds += early + late;
            this.abstraction(&function, size + 2)
        });
        let mut rebinders = |count| (0..count).map(|_| self.rebinders(1)).collect::<String>();
        let (early, late) = (rebinders(early), rebinders(late));
        Some(format!("(let staged = {value}{early} in (staged{late} {}))", self.integer(0)))
    }

    pub fn rebind(&mut self, ty: &Ty, size: usize) -> Option<String> {
        self.scoped(|this| {
            this.scope.rebinds += 1;
            let conditional = this.random.percent(25);
            let subject = if conditional && this.random.percent(70) { this.reached_unbind(ty, size / 2) } else { None };
            let subject = subject.unwrap_or_else(|| this.expression(ty, size));
            this.scope.rebinds -= 1;
            this.scope.is_handled |= conditional;
            let rebinders = this.rebinders(2);
            let alternative =
                if conditional { format!(" orelse {}", this.expression(ty, size / 3)) } else { String::new() };
            Some(format!("({subject}{rebinders}{alternative})"))
        })
    }
}
