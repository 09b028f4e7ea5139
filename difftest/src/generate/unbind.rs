//! Unbind and rebind in untyped programs. Nearly every rebind gives the same variables, so most checks pass.

use super::Generator;
use super::scope::Entry;
use super::types::Ty;

const REBOUND: [&str; 2] = ["x", "u"];

impl Generator {
    /// `.[…]`
    pub fn rebinders(&mut self, size: usize) -> String {
        let count = if self.takes_risk() { self.random.below(REBOUND.len()) } else { REBOUND.len() };
        let terms = self.scoped(|this| {
            this.scope.rebinds *= usize::from(this.random.percent(10));
            this.expressions(&vec![Ty::Int; count], size)
        });
        let rebinders: Vec<_> = REBOUND.iter().zip(terms).map(|(name, term)| format!("{name} := {term}")).collect();
        format!(".[{}]", rebinders.join(", "))
    }

    fn unbind(&mut self, ty: &Ty, size: usize) -> String {
        self.scoped(|this| {
            let names: Vec<_> = REBOUND.into_iter().filter(|_| this.random.percent(65)).collect();
            names.iter().for_each(|name| this.scope.add(Entry::variable(name, &Ty::Int)));
            format!("unbind {{{} | {}}}", names.join(", "), this.expression(ty, size + 1))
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

    pub fn rebind(&mut self, ty: &Ty, size: usize) -> Option<String> {
        self.scoped(|this| {
            this.scope.rebinds += 1;
            let conditional = this.random.percent(25);
            let subject =
                if conditional { this.reached_unbind(ty, size / 2).filter(|_| this.random.percent(70)) } else { None };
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
