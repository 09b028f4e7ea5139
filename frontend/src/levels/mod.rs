//! The three type systems that count rebinds. They run on the syntax tree, once its scopes have
//! been checked, and accept or refuse it. With `sound` they follow the repaired rules, and tell
//! the compiler what it may leave out.
//!
//! The mixed system is the static one with every context of a stack left out, so they share
//! [`stacks`] (the types of a term) and [`stack_rules`].

mod erase;
mod explicit;
mod intersection_rules;
mod intersections;
mod stack_rules;
mod stack_types;
mod stacks;

pub use erase::erase;
pub(crate) use explicit::IMPLICIT_PREFIX;

use crate::suggest::closest;
use crate::syntax::ast::{self, Arenas, Expr, ExprKind, Param, TypeKind};
use crate::{
    BinaryOp, Builtin, Compared, Diagnostic, Discipline, ErrorKind, Fallible, Repairs, Span, Store, Strategy, Symbol,
    Term, TermId, Type, TypeId, UnaryOp, excerpt, stack,
};
use rustc_hash::FxHashMap;

/// A type that is not a function, without its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Base {
    Int,
    Bool,
    String,
    Unit,
    Code,
}

/// Wide enough that adding the levels of a program cannot overflow.
type Level = i128;

impl Base {
    fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Bool => "bool",
            Self::String => "string",
            Self::Unit => "unit",
            Self::Code => "code",
        }
    }

    /// (T-Int): a rebind leaves a value of this type alone, so its level may be raised.
    fn rises(self) -> bool {
        self != Self::Code
    }

    /// The base type that is written here. The table of features has refused the core's other types.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn read(store: &Store, ty: &ast::Type) -> Fallible<Self> {
        let name = match ty.value {
            TypeKind::Named(name, _) => &**store.text(name),
            TypeKind::PlainCode => return Ok(Self::Code),
            #[rustfmt::skip]
            TypeKind::Unit | TypeKind::Tuple(_) | TypeKind::Arrow(..) | TypeKind::Forall(..) | TypeKind::Exists(..)
            | TypeKind::Code(..) | TypeKind::Rebinding { .. } | TypeKind::Intersection(_) | TypeKind::Level(..)
            | TypeKind::Stack(..) => return Ok(Self::Unit),
        };
        let all = [Self::Int, Self::Bool, Self::String, Self::Unit];
        all.into_iter().find(|base| base.name() == name).ok_or_else(|| {
            let mut error = Diagnostic::new(ErrorKind::Scope, format!("unknown type `{}`", excerpt(name))).at(ty.span);
            error
                .hints
                .extend(closest(name, all.map(Self::name).into_iter()).map(|near| format!("did you mean `{near}`?")));
            error.into()
        })
    }

    /// The parameter and result of a library function that takes no tuple.
    fn of_library(store: &Store, name: Symbol) -> Option<(Self, Self)> {
        let base = |ty| match ty {
            TypeId::INT => Self::Int,
            TypeId::STRING => Self::String,
            _ => Self::Unit,
        };
        let (parameters, result) = Builtin::named(store.text(name))?.signature();
        Some((base(parameters[0]), base(result)))
    }

    fn of_literal(kind: ExprKind) -> Option<Self> {
        match kind {
            ExprKind::Int(_) => Some(Self::Int),
            ExprKind::Bool(_) => Some(Self::Bool),
            ExprKind::String(_) => Some(Self::String),
            ExprKind::Unit => Some(Self::Unit),
            _ => None,
        }
    }
}

/// An operator's operands, the base types that they may share, and the base of its result.
struct Operation<'a> {
    operands: Vec<Expr<'a>>,
    accepts: &'static [Base],
    result: Base,
}

impl<'a> Operation<'a> {
    fn of(kind: ExprKind<'a>) -> Option<Self> {
        use BinaryOp::*;
        let (operands, accepts, result): (_, &[Base], _) = match kind {
            ExprKind::Unary(UnaryOp::Negate, only) => (vec![only], &[Base::Int], Base::Int),
            ExprKind::Unary(UnaryOp::Not, only) => (vec![only], &[Base::Bool], Base::Bool),
            ExprKind::Binary(operator, left, right) => {
                #[deny(clippy::wildcard_enum_match_arm)]
                let (accepts, result): (&[Base], _) = match operator {
                    ast::Operator::Primitive(Concat) => (&[Base::String], Base::String),
                    ast::Operator::Primitive(Equal(_) | NotEqual(_)) => {
                        (&[Base::Int, Base::Bool, Base::String], Base::Bool)
                    }
                    ast::Operator::Primitive(Less | LessEqual | Greater | GreaterEqual) => (&[Base::Int], Base::Bool),
                    ast::Operator::Primitive(Add | Subtract | Multiply | Divide | Remainder) => {
                        (&[Base::Int], Base::Int)
                    }
                    #[rustfmt::skip]
                    ast::Operator::And | ast::Operator::Or | ast::Operator::Cons | ast::Operator::Supply
                    | ast::Operator::Override => (&[Base::Bool], Base::Bool),
                };
                (vec![left, right], accepts, result)
            }
            _ => return None,
        };
        Some(Self { operands, accepts, result })
    }

    fn wanted(&self) -> String {
        if let [only] = self.accepts { format!("`{}`", only.name()) } else { "two ints, bools or strings".into() }
    }
}

/// The rules to check by.
#[derive(Clone, Copy)]
pub(crate) struct System {
    pub discipline: Discipline,
    pub is_sound: bool,
    pub strategy: Strategy,
}

/// What the rules notice on their way through a program.
#[derive(Default)]
struct Findings {
    warnings: Vec<Diagnostic>,
    /// What each `==` and `!=` compares. A function with several types may compare several things.
    comparisons: FxHashMap<Span, Compared>,
    may_be_stuck: bool,
    may_apply_code: bool,
}

impl Findings {
    fn note_operands(&mut self, operation: &Operation, span: Span, base: Base) {
        let compared = match base {
            _ if operation.accepts.len() == 1 => return,
            Base::Int => Compared::Int,
            Base::Bool => Compared::Bool,
            Base::String => Compared::String,
            Base::Unit | Base::Code => Compared::Dynamic,
        };
        let known = self.comparisons.entry(span).or_insert(compared);
        if *known != compared {
            *known = Compared::Dynamic;
        }
    }

    /// Spares each comparison in `body` the test of what its operands are.
    fn settle_comparisons(&self, store: &mut Store, body: TermId) {
        let mut terms = Vec::new();
        store.for_each_subterm(body, |id, _| terms.push(id));
        for id in terms {
            if let Term::Binary(BinaryOp::Equal(kind) | BinaryOp::NotEqual(kind), ..) = &mut store.terms[id] {
                *kind = self.comparisons.get(&store.spans[id]).copied().unwrap_or(Compared::Dynamic);
            }
        }
    }
}

pub(crate) struct Accepted {
    /// One of the program's types of level 0.
    pub ty: TypeId,
    pub warnings: Vec<Diagnostic>,
    pub repairs: Option<Repairs>,
}

/// Checks a program, whose term is `body`.
pub(crate) fn check<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    system: System,
    program: Expr<'a>,
    body: TermId,
) -> Fallible<Accepted> {
    let (mut findings, mut explicit) = (Findings::default(), None);
    let text = if system.discipline == Discipline::Intersection {
        intersection_rules::check(store, system, program, &mut findings)?
    } else {
        let (text, derivation) = stack_rules::check(store, system, program, &mut findings)?;
        if let Some(derivation) = derivation
            && !findings.may_be_stuck
        {
            explicit = explicit::translate(arenas, store, system.strategy, derivation, program).map(Into::into);
        }
        text
    };
    let is_never_stuck = system.is_sound && !findings.may_be_stuck;
    if is_never_stuck {
        findings.settle_comparisons(store, body);
    }
    let repairs =
        system.is_sound.then_some(Repairs { is_never_stuck, may_apply_code: findings.may_apply_code, explicit });
    Ok(Accepted { ty: level_type(store, &text), warnings: findings.warnings, repairs })
}

/// Whether it is a value as it stands, under call by value.
fn is_value(expr: Expr) -> bool {
    let kind = expr.without_ascriptions().kind;
    matches!(kind, ExprKind::Var(_) | ExprKind::Fun(..) | ExprKind::Unbind(_)) || Base::of_literal(kind).is_some()
}

/// A written type in the one spelling that it shares with all that a rebind takes as equal.
pub(crate) fn canonical(store: &mut Store, discipline: Discipline, ty: &ast::Type) -> Fallible<TypeId> {
    let text = if discipline == Discipline::Intersection {
        let mut types = intersections::Intersections::default();
        let parts = types.read(store, ty)?;
        types.show(&parts)
    } else {
        let mut types = stack_types::StackTypes::new(store, discipline);
        let ty = types.read(ty)?;
        types.show(ty)
    };
    Ok(level_type(store, &text))
}

fn level_type(store: &mut Store, text: &str) -> TypeId {
    let text = store.symbol(text);
    store.types.intern(Type::Level(text))
}

fn type_error(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(ErrorKind::Type, message).at(span)
}

/// For a form that the table of features refuses before the rules run.
fn outside_the_system(span: Span) -> Box<Diagnostic> {
    Diagnostic::new(ErrorKind::Feature, "this form is outside the type systems that count rebinds").at(span).into()
}

fn annotation<'a>(binder: &ast::Binder<'a>, what: &str) -> Fallible<&'a ast::Type<'a>> {
    binder.ty.0.ok_or_else(|| {
        let hint = "this type system infers no binder's type: write `x : int`";
        type_error(format!("{what} needs its type"), binder.name.span).hint(hint).into()
    })
}

/// The types that a `let rec` function is declared with: its parameters', and last its result's.
fn signature<'a>(binding: &ast::Binding<'a>) -> Fallible<(Vec<&'a ast::Type<'a>>, &'a ast::Type<'a>)> {
    let (mut parameters, mut body) = (Vec::new(), binding.value);
    if let Some(ty) = binding.binder.ty.0 {
        return Ok((parameters, ty));
    }
    while let ExprKind::Fun(Param::Value(binder), inner) = body.kind {
        parameters.push(annotation(binder, "a parameter of a recursive function")?);
        body = inner;
    }
    let ExprKind::Ascribe(_, result) = body.kind else {
        let error = type_error("a recursive function needs the type of its result", binding.binder.name.span);
        return Err(error.hint("write `let rec f (x : int) : int = …`").into());
    };
    Ok((parameters, result))
}

/// The expression that gives a chain its value.
fn result_of(mut expr: Expr) -> Expr {
    while let ExprKind::Block(block) = expr.kind {
        expr = block.body;
    }
    expr
}

fn rebinds(number: Level) -> String {
    format!("{number} more rebind{}", if number == 1 { "" } else { "s" })
}

/// For a term that is of the wanted kind only after more rebinds.
fn too_early(subject: &str, missing: Level, span: Span) -> Diagnostic {
    type_error(format!("{subject} still needs {}", rebinds(missing)), span)
        .hint("each `.[x : T := e]` opens one layer of `unbind`")
}

fn quoted(text: &str) -> String {
    const LONGEST: usize = 400;
    format!("`{}{}`", &text[..text.floor_char_boundary(LONGEST)], if text.len() > LONGEST { "…" } else { "" })
}
