//! The generator's types: how they are drawn, and how they are written.

#![deny(clippy::wildcard_enum_match_arm)]

use super::Generator;
use super::open_code::Names;
use super::random::{Choice, when};
use crate::draft::optional;
use std::rc::Rc;
use std::slice;

/// The variable of every quantified type that is drawn, and the parameter of every data type.
pub const BOUND: &str = "q";

#[derive(Clone, Debug, PartialEq)]
pub enum Ty {
    Int,
    Bool,
    String,
    Unit,
    Float,
    Ref(Rc<Ty>),
    Array(Rc<Ty>),
    Tuple(Vec<Ty>),
    /// The argument is `Unit` for a type that has no parameter.
    Data(DataIndex, Rc<Ty>),
    Fun(Rc<Ty>, Rc<Ty>),
    Var(Rc<str>),
    Forall(Rc<str>, Rc<Ty>),
    /// `exists q. q * T`
    Exists(Rc<Ty>),
    Marsh(Rc<Ty>),
    Code(Names, Rc<Ty>),
    Rebinding {
        needs: Names,
        gives: Names,
        open: bool,
    },
    /// In an untyped program: a value that one rebind turns into this.
    Unbound(Rc<Ty>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DataIndex(pub usize);

pub const LIST: DataIndex = DataIndex(0);
const TREE: DataIndex = DataIndex(2);
const INVENTED: DataIndex = DataIndex(3);
pub const RECORD: DataIndex = DataIndex(4);
pub const LABELS: [&str; 3] = ["held", "weight", "count"];
/// Stands for the constructor of the record type.
const BRACES: &str = "{held";

pub struct Data {
    name: &'static str,
    has_parameter: bool,
    /// The first is not recursive.
    constructors: Vec<(String, Vec<Ty>)>,
}

impl Data {
    pub fn record() -> Self {
        Self {
            name: "record",
            has_parameter: true,
            constructors: vec![(BRACES.into(), vec![Ty::var(BOUND), Ty::Float, Ty::Int])],
        }
    }

    pub fn standard() -> Vec<Self> {
        let parameter = Ty::var(BOUND);
        let itself = |index| Ty::Data(index, parameter.clone().into());
        let data = |name, empty: &str, full: &str, fields| Self {
            name,
            has_parameter: true,
            constructors: vec![(empty.into(), Vec::new()), (full.into(), fields)],
        };
        vec![
            data("list", "[]", "::", vec![parameter.clone(), itself(LIST)]),
            data("option", "None", "Some", vec![parameter.clone()]),
            data("tree", "Leaf", "Node", vec![itself(TREE), parameter.clone(), itself(TREE)]),
        ]
    }
}

/// A constructor with its arguments, as an expression or a pattern.
pub fn construct(name: &str, arguments: &[String]) -> String {
    match arguments {
        [] => name.into(),
        _ if name == BRACES => format!(
            "{{{}}}",
            LABELS
                .iter()
                .zip(arguments)
                .map(|(label, part)| format!("{label} = {part}"))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        [head, tail] if name == "::" => format!("({head} :: {tail})"),
        _ => format!("{name}({})", arguments.join(", ")),
    }
}

impl Ty {
    pub fn var(name: &str) -> Self {
        Self::Var(name.into())
    }

    pub fn list(element: Self) -> Self {
        Self::Data(LIST, element.into())
    }

    pub fn fun(parameters: &[Self], result: Self) -> Self {
        parameters.iter().rfold(result, |result, parameter| Self::Fun(parameter.clone().into(), result.into()))
    }

    /// The types directly inside, but not those under a quantifier, which mention only its variable.
    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Tuple(parts) => parts.iter().collect(),
            Self::Fun(from, to) => vec![from, to],
            Self::Ref(part)
            | Self::Array(part)
            | Self::Data(_, part)
            | Self::Marsh(part)
            | Self::Code(_, part)
            | Self::Unbound(part) => vec![part],
            #[rustfmt::skip]
            Self::Float | Self::Int | Self::Bool | Self::String | Self::Unit | Self::Var(_) | Self::Forall(..) | Self::Exists(_)
            | Self::Rebinding { .. } => Vec::new(),
        }
    }

    pub fn contains(&self, wanted: &impl Fn(&Self) -> bool) -> bool {
        wanted(self) || self.parts().into_iter().any(|part| part.contains(wanted))
    }

    pub fn has_subtypes(&self) -> bool {
        self.contains(&|ty| matches!(ty, Self::Code(..) | Self::Rebinding { .. }))
    }

    pub fn is_closed(&self) -> bool {
        !self.contains(&|ty| matches!(ty, Self::Var(_)))
    }

    /// Whether a result of this type shows all that it holds.
    pub fn is_printable(&self) -> bool {
        !self.contains(&|ty| {
            !matches!(
                ty,
                Self::Float
                    | Self::Int
                    | Self::Bool
                    | Self::String
                    | Self::Unit
                    | Self::Tuple(_)
                    | Self::Data(..)
                    | Self::Ref(_)
                    | Self::Array(_)
            )
        })
    }

    pub fn substitute(&self, variable: &str, argument: &Self) -> Self {
        let inside = |part: &Self| Rc::new(part.substitute(variable, argument));
        match self {
            Self::Var(name) if **name == *variable => argument.clone(),
            Self::Tuple(parts) => Self::Tuple(parts.iter().map(|part| part.substitute(variable, argument)).collect()),
            Self::Data(data, part) => Self::Data(*data, inside(part)),
            Self::Fun(from, to) => Self::Fun(inside(from), inside(to)),
            Self::Forall(name, body) if **name != *variable => Self::Forall(name.clone(), inside(body)),
            Self::Marsh(part) => Self::Marsh(inside(part)),
            Self::Ref(part) => Self::Ref(inside(part)),
            Self::Array(part) => Self::Array(inside(part)),
            Self::Code(needs, part) => Self::Code(*needs, inside(part)),
            #[rustfmt::skip]
            Self::Float | Self::Int | Self::Bool | Self::String | Self::Unit | Self::Var(_) | Self::Forall(..) | Self::Exists(_)
            | Self::Rebinding { .. } | Self::Unbound(_) => self.clone(),
        }
    }

    /// The part of a package, given the `T` of its type and the hidden type.
    pub fn opened(&self, hidden: &Self) -> Self {
        Self::Tuple(vec![hidden.clone(), self.substitute(BOUND, hidden)])
    }
}

impl Generator {
    pub fn invent_data_type(&mut self) {
        let itself = Ty::Data(INVENTED, Ty::Unit.into());
        let mut constructors = Vec::new();
        for index in 0..self.random.between(1, 6) {
            let field = |generator: &mut Self| {
                if index > 0 && generator.random.percent(35) { itself.clone() } else { generator.part_type(1) }
            };
            let count = self.random.weighted(&[(3, 0), (4, 1), (4, 2), (2, 3), (1, 5)]);
            constructors.push((format!("K{index}"), (0..count).map(|_| field(self)).collect()));
        }
        self.data.push(Data { name: "item", has_parameter: false, constructors });
    }

    /// The constructors of a data type, with their fields at this argument.
    pub fn constructors(&self, data: DataIndex, argument: &Ty) -> Vec<(String, Vec<Ty>)> {
        let at_argument = |fields: &Vec<Ty>| fields.iter().map(|field| field.substitute(BOUND, argument)).collect();
        self.data[data.0].constructors.iter().map(|(name, fields)| (name.clone(), at_argument(fields))).collect()
    }

    /// The declarations that `text` needs.
    pub fn type_declarations(&self, text: &str, before_threads: bool) -> String {
        let mentions = |data: &Data, text: &str| {
            data.name == "record" && self.forms.extensions
                || text.contains(data.name)
                || data.constructors.iter().any(|(name, _)| text.contains(name))
        };
        let mut declarations = String::new();
        for index in (1..self.data.len()).rev() {
            let data = &self.data[index];
            if !mentions(data, text) && !mentions(data, &declarations) {
                continue;
            }
            let variants = data.constructors.iter().map(|(name, fields)| {
                construct(name, &fields.iter().map(|field| self.spell(field, &[])).collect::<Vec<_>>())
            });
            let (variants, parameter) =
                (variants.collect::<Vec<_>>().join(" | "), if data.has_parameter { " q" } else { "" });
            let end = if before_threads { "" } else { " in" };
            let variants = if index == RECORD.0 { variants.replace(" = ", " : ") } else { format!("| {variants}") };
            declarations.insert_str(0, &optional(format!("type {}{parameter} = {variants}{end}\n", data.name)));
        }
        declarations
    }

    pub fn any_type(&mut self) -> Ty {
        let variables = self.scope.type_variables.clone();
        match self.random.weighted(&[(7, 0), (8, 1), (3, 2), (when(!variables.is_empty(), 6), 3)]) {
            0 => Ty::Int,
            1 => self.random.pick(&self.palette),
            2 => self.new_type(2),
            _ => {
                let variable = self.random.pick(&variables);
                self.type_around(&variable)
            }
        }
    }

    pub fn closed_type(&mut self) -> Ty {
        self.random.pick(&self.palette)
    }

    /// A small type that mentions `variable`.
    pub fn type_around(&mut self, variable: &Ty) -> Ty {
        let it = variable.clone();
        match self.random.below(8) {
            0 => Ty::list(it),
            1 => Ty::Tuple(vec![it, Ty::Int]),
            2 => Ty::fun(&[it], Ty::Int),
            3 => Ty::fun(&[it], variable.clone()),
            4 => Ty::fun(&[Ty::Int], it),
            _ => it,
        }
    }

    pub fn data_type(&mut self, depth: usize) -> Ty {
        match self.random.weighted(&[
            (6, LIST),
            (1, DataIndex(1)),
            (2, TREE),
            (when(self.data.len() > INVENTED.0, 3), INVENTED),
            (when(self.forms.extensions && self.data.len() > RECORD.0, 4), RECORD),
        ]) {
            INVENTED => Ty::Data(INVENTED, Ty::Unit.into()),
            data => Ty::Data(data, self.part_type(depth).into()),
        }
    }

    /// Values of large types spend a program's size on little.
    fn part_type(&mut self, depth: usize) -> Ty {
        let depth = if self.random.percent(45) { depth } else { 0 };
        self.new_type(depth)
    }

    pub fn new_type(&mut self, depth: usize) -> Ty {
        let base = self.random.weighted(&[
            (12, Ty::Int),
            (2, Ty::Bool),
            (2, Ty::String),
            (1, Ty::Unit),
            (when(self.forms.extensions, 5), Ty::Float),
        ]);
        let Some(inner) = depth.checked_sub(1) else { return base };
        let (forms, bound) = (self.forms, Ty::var(BOUND));
        let choices: [Choice<Self, Ty>; _] = [
            (if depth == 1 { 22 } else { 3 }, &|_| base.clone()),
            (4, &|this| {
                Ty::Tuple((0..this.random.weighted(&[(6, 2), (3, 3), (1, 4)])).map(|_| this.part_type(inner)).collect())
            }),
            (6, &|this| this.data_type(inner)),
            (8, &|this| {
                let count = this.random.weighted(&[(6, 1), (3, 2), (1, 3)]);
                let parameters: Vec<_> = (0..count).map(|_| this.part_type(inner)).collect();
                Ty::fun(&parameters, this.part_type(inner))
            }),
            (when(forms.extensions, 5), &|this| Ty::Ref(this.part_type(inner).into())),
            (when(forms.extensions, 4), &|this| Ty::Array(this.part_type(inner).into())),
            (when(forms.polymorphism, 3), &|this| {
                let result = if this.random.percent(40) { Ty::Int } else { this.type_around(&bound) };
                Ty::Forall(BOUND.into(), Ty::fun(slice::from_ref(&bound), result).into())
            }),
            (when(forms.dynamic, 3), &|this| {
                Ty::Exists(Ty::Tuple(vec![this.type_around(&bound), Ty::fun(slice::from_ref(&bound), Ty::Int)]).into())
            }),
            (when(forms.marks, 7), &|this| Ty::Marsh(this.new_type(inner.max(1)).into())),
            (when(forms.open_code, 7), &|this| Ty::Code(this.some_names(), this.part_type(inner).into())),
            (when(forms.open_code, 6), &|this| this.rebinding_type()),
            (when(forms.unbind, 9), &|this| {
                let ty = Ty::Unbound(this.new_type(inner).into());
                if this.random.percent(30) { Ty::Unbound(ty.into()) } else { ty }
            }),
        ];
        self.random.weighted(&choices)(self)
    }

    /// A type as source text that needs no brackets round it. It may use the names of `new` that are in scope.
    pub fn written(&mut self, ty: &Ty) -> String {
        let aliases = self.random.some_of(self.scope.new_names.clone(), 50);
        self.spell(ty, &aliases)
    }

    /// The same with no name of `new`, for a type's declaration.
    pub fn plainly_written(&self, ty: &Ty) -> String {
        self.spell(ty, &[])
    }

    fn spell(&self, ty: &Ty, aliases: &[(String, Ty)]) -> String {
        if let Some((name, _)) = aliases.iter().find(|(_, representation)| representation == ty) {
            return name.clone();
        }
        let spell = |ty: &Ty| self.spell(ty, aliases);
        match ty {
            Ty::Int => "int".into(),
            Ty::Bool => "bool".into(),
            Ty::String => "string".into(),
            Ty::Unit => "unit".into(),
            Ty::Float => "float".into(),
            Ty::Ref(held) => format!("(ref {})", spell(held)),
            Ty::Array(held) => format!("(array {})", spell(held)),
            Ty::Tuple(parts) => format!("({})", parts.iter().map(spell).collect::<Vec<_>>().join(" * ")),
            Ty::Data(data, _) if !self.data.get(data.0).is_some_and(|data| data.has_parameter) => "item".into(),
            Ty::Data(data, argument) => format!("({} {})", self.data[data.0].name, spell(argument)),
            Ty::Fun(from, to) => format!("({} -> {})", spell(from), spell(to)),
            Ty::Var(name) => name.to_string(),
            Ty::Forall(name, body) => format!("(forall {name}. {})", spell(body)),
            Ty::Exists(body) => format!("(exists {BOUND}. {BOUND} * {})", spell(body)),
            Ty::Marsh(inner) => format!("(marsh {})", spell(inner)),
            Ty::Code(needs, result) => format!("code {{{} | {}}}", needs.context(false), spell(result)),
            Ty::Rebinding { needs, gives, open } => {
                format!("rebinding {{{} | {}}}", needs.context(false), gives.context(*open))
            }
            Ty::Unbound(_) => "code".into(),
        }
    }

    /// ` : T`, or nothing in an untyped program.
    pub fn annotation(&mut self, ty: &Ty) -> String {
        if self.forms.typed { format!(" : {}", self.written(ty)) } else { String::new() }
    }

    pub fn ascribed(&mut self, expression: &str, ty: &Ty) -> String {
        format!("({expression}{})", self.annotation(ty))
    }

    pub fn new_type_variable(&mut self) -> Rc<str> {
        self.type_variables += 1;
        format!("t{}", self.type_variables).into()
    }
}
