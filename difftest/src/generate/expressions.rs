//! An expression of any type: the choice among forms, and the forms that do not depend on the type.

use super::Generator;
use super::random::when;
use super::types::{LIST, Ty, construct};
use crate::draft::{optional, replaceable};

/// Bodies get a size of their own, so sizes alone need not shrink. Past these, every expression is a leaf.
const MOST_EXPRESSIONS: usize = 250;
const DEEPEST: usize = 9;

/// A way to make an expression of a type and size, which may find that it does not apply.
pub type Form = fn(&mut Generator, &Ty, usize) -> Option<String>;

impl Generator {
    /// An expression with about `size` forms in it. It needs no brackets round it.
    pub fn expression(&mut self, ty: &Ty, size: usize) -> String {
        (self.cost, self.made, self.depth) = (self.cost + 2, self.made + 1, self.depth + 1);
        let text = self.choose_form(ty, if self.made > MOST_EXPRESSIONS || self.depth > DEEPEST { 0 } else { size });
        self.depth -= 1;
        if self.random.percent(self.forms.noise) {
            replaceable(format!("({}; {text})", self.announcement()))
        } else {
            text
        }
    }

    fn choose_form(&mut self, ty: &Ty, size: usize) -> String {
        if !self.forms.typed && self.random.below(250) == 0 {
            let wrong = self.any_type();
            return replaceable(self.introduce(&wrong, size));
        }
        let forms = self.forms;
        let small: [(usize, Form); _] = [
            (when(size > 0, self.scope.rebinds), Self::reached_unbind),
            (4, Self::use_variable),
            (1, |this, ty, _| Some(this.introduce(ty, 0))),
        ];
        let large: [(usize, Form); _] = [
            (22, Self::use_variable),
            (if matches!(ty, Ty::Fun(..) | Ty::Forall(..)) { 70 } else { 34 }, |this, ty, size| {
                Some(this.introduce(ty, size))
            }),
            (9, Self::block),
            (7, Self::conditional),
            (6, Self::match_expression),
            (when(forms.printing, 3), Self::near_bound),
            (3, Self::application),
            (1, Self::projection),
            (when(size > 5, 3), Self::local_loop),
            (when(forms.handlers, 3), Self::handler),
            (when(forms.raises && forms.handlers, 1), Self::raise_and_handle),
            (when(forms.handlers && (forms.lazy || self.strategy.delays()), 2), Self::retry),
            (when(forms.polymorphism, 2) + when(forms.dynamic, 4), Self::type_application),
            (when(forms.dynamic, 9), Self::typecase),
            (when(forms.link, 3), Self::link),
            (when(forms.lazy, 3), Self::lazy_variable),
            (when(forms.open_code, 9), Self::run_code),
            (when(forms.marks, 10), Self::unmarshal),
            (when(forms.update, 9), Self::after_update),
            (when(!self.channels.is_empty() && self.random.percent(10), 1), Self::stray_receive),
            (when(forms.unbind, 12), Self::rebind),
            (when(forms.unbind && self.scope.rebinds < 2, 4), Self::rebind_in_stages),
            (self.scope.rebinds * 25, Self::reached_unbind),
            (when(forms.extensions, 7), Self::catching),
            (when(forms.extensions, 5), Self::accumulation),
            (when(forms.extensions, 10), Self::library_call),
            (when(forms.extensions && forms.typed, 2), Self::generalised),
        ];
        let form = self.random.weighted(if size <= 1 { &small[..] } else { &large });
        let size = size.saturating_sub(1);
        replaceable(form(self, ty, size).unwrap_or_else(|| self.introduce(ty, size)))
    }

    pub fn expressions(&mut self, types: &[Ty], size: usize) -> Vec<String> {
        types.iter().map(|ty| self.expression(ty, size.div_ceil(types.len()))).collect()
    }

    /// An expression whose outermost form belongs to the type.
    pub fn introduce(&mut self, ty: &Ty, size: usize) -> String {
        self.needs_ascriptions |=
            matches!(ty, Ty::Data(..) | Ty::Marsh(_) | Ty::Ref(_) | Ty::Array(_)) && ty.has_subtypes();
        match ty {
            _ if self.forms.extensions
                && size > 0
                && let Some(text) = self.extended_value(ty, size) =>
            {
                text
            }
            Ty::Float => self.float(size),
            Ty::Ref(held) => format!("(ref {})", self.expression(held, size)),
            Ty::Array(held) => self.array(held, size),
            Ty::Int => self.integer(size),
            Ty::Bool => self.boolean(size),
            Ty::String => self.string(size),
            Ty::Unit if size == 0 => "()".into(),
            Ty::Unit => self.effect(size),
            Ty::Tuple(parts) => format!("({})", self.expressions(parts, size).join(", ")),
            Ty::Data(LIST, element) if self.random.percent(if size == 0 { 50 } else { 40 }) => {
                let elements = vec![(**element).clone(); self.random.between(1, 2 + size.min(4))];
                let mut elements = self.expressions(&elements, size);
                let last = elements.remove(0);
                format!("[{}{last}]", elements.into_iter().map(|element| optional(element + ", ")).collect::<String>())
            }
            Ty::Data(data, argument) => {
                let constructors = self.constructors(*data, argument);
                let (name, fields) = if size == 0 { constructors[0].clone() } else { self.random.pick(&constructors) };
                let built = construct(&name, &self.expressions(&fields, size));
                self.needs_ascriptions |= fields.is_empty() && !ty.is_closed();
                if fields.is_empty() { self.ascribed(&built, ty) } else { built }
            }
            Ty::Fun(..) | Ty::Forall(..) => {
                let library = [
                    ("show_int", Ty::Int, Ty::String),
                    ("string_length", Ty::String, Ty::Int),
                    ("print", Ty::String, Ty::Unit),
                ];
                match library.into_iter().find(|(_, from, to)| *ty == Ty::fun(std::slice::from_ref(from), to.clone())) {
                    Some((name, ..)) if self.random.percent(50) => name.into(),
                    _ => self.abstraction(ty, size),
                }
            }
            Ty::Var(_) => self.use_variable(ty, 0).unwrap_or_else(|| {
                self.needs_ascriptions = true;
                self.ascribed("error", ty)
            }),
            Ty::Exists(body) => self.pack(ty, body, size),
            Ty::Marsh(inner) => self.marshal(inner, size),
            Ty::Code(needs, result) => self.code(*needs, result, size),
            Ty::Rebinding { needs, gives, open } => self.rebinding(*needs, *gives, *open, size),
            Ty::Unbound(inner) => self.unbound(inner, size),
        }
    }

    /// A `fun` that takes some or all of the type's arguments.
    pub fn abstraction(&mut self, ty: &Ty, size: usize) -> String {
        self.scoped(|this| {
            let (mut parameters, mut taken, mut result) = (Vec::new(), Vec::new(), ty.clone());
            // Until a value of a new type variable is in scope, no other code could make one.
            let mut must_go_on = true;
            while must_go_on || this.random.percent(75) {
                must_go_on = matches!(result, Ty::Forall(..));
                result = match result {
                    Ty::Fun(from, to) => {
                        // An effect between two parameters comes before the second argument's.
                        if !parameters.is_empty() && this.random.percent(15) {
                            parameters.push(format!("=> {}; fun", this.effect(1)));
                        }
                        parameters.push(this.parameter(&from, &mut taken));
                        (*to).clone()
                    }
                    Ty::Forall(bound, body) => {
                        let variable = this.new_type_variable();
                        parameters.push(format!("@{variable}"));
                        let opened = body.substitute(&bound, &Ty::Var(variable.clone()));
                        this.scope.type_variables.push(Ty::Var(variable));
                        opened
                    }
                    _ => break,
                };
            }
            format!("(fun {} => {})", parameters.join(" "), this.expression(&result, size + size.min(1)))
        })
    }

    pub fn block(&mut self, ty: &Ty, size: usize) -> Option<String> {
        Some(self.after_declarations(size / 2, |this| this.expression(ty, size - size / 2)))
    }

    pub fn after_declarations(&mut self, size: usize, body: impl FnOnce(&mut Self) -> String) -> String {
        self.scoped(|this| {
            let count = this.random.weighted(&[(5, 1), (3, 2), (1, 3)]);
            let declarations: String =
                (0..count).map(|_| optional(this.declaration(size.div_ceil(count)) + " ")).collect();
            format!("({declarations}{})", body(this))
        })
    }

    fn conditional(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let condition = self.expression(&Ty::Bool, (size / 3).max(2));
        Some(format!("(if {condition} then {} else {})", self.expression(ty, size / 3), self.expression(ty, size / 3)))
    }

    /// A function that is made on the spot, and given all its arguments.
    fn application(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let count = self.random.weighted(&[(8, 1), (5, 2), (2, 3), (1, 8)]);
        let parameters: Vec<_> = (0..count).map(|_| self.any_type()).collect();
        let function = self.expression(&Ty::fun(&parameters, ty.clone()), size / 2 + 1);
        Some(format!("({function} {})", self.expressions(&parameters, size / 2).join(" ")))
    }

    fn projection(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (mut parts, index) = (vec![self.any_type()], self.random.below(2));
        parts.insert(index, ty.clone());
        Some(format!("({}.{})", self.expression(&Ty::Tuple(parts), size), index + 1))
    }

    fn handler(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let body = self.scoped(|this| {
            this.scope.is_handled = true;
            this.expression(ty, size * 2 / 3 + 1)
        });
        Some(format!("(try {body} catch {})", self.expression(ty, size / 3)))
    }

    fn raise_and_handle(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let (condition, value) = (self.expression(&Ty::Bool, 2), self.expression(ty, size / 2));
        Some(format!("(try (if {condition} then {value} else error) catch {})", self.expression(ty, size / 2)))
    }

    /// A delayed term that is asked for twice, and that may raise the first time.
    fn retry(&mut self, ty: &Ty, size: usize) -> Option<String> {
        self.scoped(|this| {
            this.scope.is_handled = true;
            let (effect, keyword) = (this.effect(2), if this.forms.lazy { "lazy" } else { "let" });
            let term =
                format!("({effect}; {} / ({} % 2))", this.expression(&Ty::Int, size / 2), this.expression(&Ty::Int, 1));
            let name = this.bind(&Ty::Int);
            let condition = format!("(try {name} + 1 catch 0) == (try {name} * 2 catch 1)");
            Some(format!(
                "({keyword} {name} = {term} in if {condition} then {} else {})",
                this.introduce(ty, 0),
                this.expression(ty, size / 2)
            ))
        })
    }

    /// Perhaps catches the errors of an expression, if the program may have handlers.
    pub fn guarded(&mut self, (expression, ty): (String, Ty), chance: usize) -> String {
        if !self.forms.handlers || !self.random.percent(chance) {
            return expression;
        }
        replaceable(format!("(try {expression} catch {})", self.introduce(&ty, 0)))
    }

    /// Whether to write something that may raise. That is seldom worth it where nothing would go on afterwards.
    pub fn takes_risk(&mut self) -> bool {
        self.random.percent(if self.scope.is_handled { 40 } else { 3 })
    }
}
