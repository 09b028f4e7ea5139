//! Typecase, fresh type names, packages, laziness and linking.

use super::Generator;
use super::scope::{Role, Scope, ScopeItem};
use super::types::Ty;
use crate::draft::optional;

impl Generator {
    pub fn typecase(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let variables = self.scope.type_variables.clone();
        let (actual, tested) = if !variables.is_empty() && self.random.percent(85) {
            let variable = self.random.pick(&variables);
            let Ty::Var(name) = &variable else { return None };
            let actual = self.type_around(&variable);
            let guess = match self.scope.instance.clone() {
                Some(instance) if self.random.percent(60) => instance,
                _ => self.any_type(),
            };
            let guessed = actual.substitute(name, &guess);
            // The other way round it is a cast, by which polymorphic code makes values of its type variable.
            if self.random.percent(30) { (guessed, actual) } else { (actual, guessed) }
        } else {
            let actual = self.any_type();
            (actual.clone(), if self.random.percent(60) { actual } else { self.any_type() })
        };
        let subject = self.expression(&actual, size / 4) + &self.annotation(&actual);
        let matched = self.scoped(|this| {
            format!("{}{} => {}", this.bind(&tested), this.annotation(&tested), this.expression(ty, size / 2 + 1))
        });
        Some(format!("(typecase {subject} of {matched} else {})", self.expression(ty, size / 3)))
    }

    /// A polymorphic function that is made on the spot, so that its body runs with a type argument.
    pub fn type_application(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (name, instance) = (self.new_type_variable(), self.any_type());
        let function = self.scoped(|this| {
            let variable = Ty::Var(name.clone());
            let parameter = this.parameter(&variable, &mut Vec::new());
            this.scope.type_variables.push(variable);
            this.scope.instance = Some(instance.clone());
            let tested = if this.forms.dynamic && this.random.percent(60) { this.typecase(ty, size) } else { None };
            format!("fun @{name} {parameter} => {}", tested.unwrap_or_else(|| this.expression(ty, size)))
        });
        Some(format!("(({function}) @{} {})", self.written(&instance), self.expression(&instance, 1)))
    }

    /// A function that calls itself at a larger type, so that types are built while the program runs.
    pub fn polymorphic_recursion(&mut self, size: usize) -> String {
        let (name, result) = (self.new_type_variable(), self.closed_type());
        let (function, variable) = (format!("nest_{name}"), Ty::Var(name.clone()));
        let (definition, cost) = self.costed(|this| {
            this.scoped(|this| {
                this.scope.forget_calls();
                this.scope.add(ScopeItem::variable("n", &Ty::Int));
                let parameter = this.parameter(&variable, &mut Vec::new());
                this.scope.type_variables.push(variable.clone());
                let (base, larger) = (this.typecase(&result, size).unwrap_or_default(), this.type_around(&variable));
                let call = format!("{function} @{} (n - 1) {}", this.written(&larger), this.expression(&larger, 2));
                format!("@{name} (n : int) {parameter}{} = if n <= 0 then {base} else {call}", this.annotation(&result))
            })
        });
        for turns in 0..3 {
            let instance = self.closed_type();
            let (text, ty) =
                (format!("({function} @{} {turns})", self.written(&instance)), Ty::fun(&[instance], result.clone()));
            self.scope.add(ScopeItem { cost: cost * 2, ..ScopeItem::stand_in(text, ty, &[], Role::Plain) });
        }
        format!("let rec {function} {definition} in")
    }

    pub fn new_name(&mut self) -> String {
        let (name, representation) = (self.new_type_variable(), self.any_type());
        let declaration = format!("new {name} = {} in", self.written(&representation));
        self.scope.new_names.push((name.to_string(), representation));
        declaration
    }

    pub fn pack(&mut self, ty: &Ty, body: &Ty, size: usize) -> String {
        let hidden = self.any_type();
        let part = self.expression(&body.opened(&hidden), size);
        format!("(pack {}, {part} as {})", self.written(&hidden), self.written(ty))
    }

    pub fn unpack(&mut self, size: usize) -> String {
        let mut bodies: Vec<_> = self
            .palette
            .iter()
            .filter_map(|ty| if let Ty::Exists(body) = ty { Some((**body).clone()) } else { None })
            .collect();
        bodies.push(Ty::fun(&[Ty::var(super::types::BOUND)], Ty::Int));
        let body = self.random.pick(&bodies);
        let ty = Ty::Exists(body.clone().into());
        let linked = if self.forms.link && self.random.percent(50) { self.link(&ty, size) } else { None };
        let package = linked.unwrap_or_else(|| self.announced(&ty, size));
        self.open_package(&package, &body).0
    }

    /// The declaration, and the variable that it binds.
    fn open_package(&mut self, package: &str, body: &Ty) -> (String, ScopeItem) {
        let (name, lazy) = (self.new_type_variable(), self.forms.lazy && self.random.percent(70));
        let ty = body.opened(&Ty::Var(name.clone()));
        let part = self.bind(&ty);
        self.scope.type_variables.push(Ty::Var(name.clone()));
        (
            format!("{}unpack {name}, {part} = {package} in", if lazy { "lazy " } else { "" }),
            ScopeItem::variable(&part, &ty),
        )
    }

    pub fn observe_package(&mut self, package: &str, body: &Ty, size: usize) -> String {
        self.scoped(|this| {
            let (declaration, part) = this.open_package(package, body);
            format!("({declaration} {})", this.observe(part.text, &part.ty, size))
        })
    }

    /// An expression that often shows when it is evaluated.
    fn announced(&mut self, ty: &Ty, size: usize) -> String {
        let effect = if self.random.percent(60) { optional(self.effect(1) + "; ") } else { String::new() };
        format!("({effect}{})", self.expression(ty, size))
    }

    pub fn lazy(&mut self, size: usize) -> String {
        let ty = self.any_type();
        let (name, (term, cost)) = (self.name_for(&ty), self.costed(|this| this.announced(&ty, size)));
        self.bind_term(&name, &ty, cost);
        format!("lazy {name} = {term} in")
    }

    pub fn lazy_variable(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (name, term) = (self.name_for(ty), self.announced(ty, size));
        Some(format!("(lazy {name} = {term} in {name})"))
    }

    pub fn link(&mut self, ty: &Ty, size: usize) -> Option<String> {
        if !ty.is_closed() {
            return None;
        }
        // The file is read and compiled each time.
        self.cost += 300;
        let (risky, wrong) = (self.takes_risk(), self.closed_type());
        let text = self.in_scope(Scope::default(), |this| this.announced(if risky { &wrong } else { ty }, size));
        let name = format!("linked{}.cleat", self.files.len());
        self.files.push((name.clone(), text + "\n"));
        let name = if risky && self.random.percent(40) { "missing.cleat" } else { &name };
        let written = if risky { self.written(ty) } else { self.in_scope(Scope::default(), |this| this.written(ty)) };
        Some(format!("(link \"{name}\" : {written})"))
    }
}
