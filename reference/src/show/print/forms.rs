//! The source form of each operator.

use super::{Precedence, Printer};
use crate::show::Annotations;
use crate::show::names::Variable;
use crate::term::{Name, Op, Renamed, Term};
use cleat_frontend::{BinaryOp, CtorId, Literal, MAX_INT, MIN_INT, Slot, UnaryOp, stack};
use cleat_host::Value;

/// An infix operator's spelling, and the precedence of its left operand, itself and its right operand.
fn infix(term: &Term) -> Option<(&'static str, [Precedence; 3])> {
    use Precedence::*;
    let comparison = |spelling| (spelling, [Cons, Comparison, Cons]);
    let operator = match term.op {
        Op::Intrinsic(operation, _) if !operation.is_generic() => operation.operator().map(Op::Binary),
        _ => None,
    };
    Some(match *operator.as_ref().unwrap_or(&term.op) {
        Op::Supply => (" |> ", [Override, Supply, Supply]),
        Op::Override => (" <| ", [Override, Override, Comparison]),
        Op::Binary(BinaryOp::Equal(_)) => comparison(" == "),
        Op::Binary(BinaryOp::NotEqual(_)) => comparison(" != "),
        Op::Binary(BinaryOp::Less) => comparison(" < "),
        Op::Binary(BinaryOp::LessEqual) => comparison(" <= "),
        Op::Binary(BinaryOp::Greater) => comparison(" > "),
        Op::Binary(BinaryOp::GreaterEqual) => comparison(" >= "),
        Op::Binary(BinaryOp::Concat) => (" ++ ", [Sum, Cons, Cons]),
        Op::Construct(CtorId::CONS) => (" :: ", [Sum, Cons, Cons]),
        Op::Binary(BinaryOp::Add) => (" + ", [Sum, Sum, Product]),
        Op::Binary(BinaryOp::Subtract) => (" - ", [Sum, Sum, Product]),
        Op::Binary(BinaryOp::Multiply) => (" * ", [Product, Product, Prefix]),
        Op::Binary(BinaryOp::Divide) => (" / ", [Product, Product, Prefix]),
        Op::Binary(BinaryOp::Remainder) => (" % ", [Product, Product, Prefix]),
        _ => return None,
    })
}

#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn precedence(term: &Term) -> Precedence {
    match &term.op {
        Op::Block(_) => Precedence::Expression,
        Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) | Op::If | Op::Try | Op::Typecase(..) => Precedence::Statement,
        Op::Under(_) | Op::Catch(_) => Precedence::Statement,
        Op::Intrinsic(..) => infix(term).map_or(Precedence::Apply, |(_, [_, own, _])| own),
        Op::Rebind(rebinders) if term.parts.len() > 1 + rebinders.len() => Precedence::Statement,
        Op::Unary(_) | Op::Literal(Literal::Int(..0)) => Precedence::Prefix,
        Op::Apply | Op::ApplyType(_) | Op::ApplyName(_) | Op::Rename(_) => Precedence::Apply,
        Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_) | Op::Send | Op::Recv => Precedence::Apply,
        Op::Run => Precedence::Operand,
        #[rustfmt::skip]
        Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_) | Op::Channel(_)
        | Op::Literal(_) | Op::Error | Op::Update | Op::Recursive(_) | Op::Let(_) | Op::Group(_) | Op::Destructure(_)
        | Op::Do | Op::LazyLet(_) | Op::Unpack { .. } | Op::New(..) | Op::Mark(_) | Op::Match | Op::Arm(_)
        | Op::Binary(_) | Op::Tuple | Op::Project(_) | Op::Construct(_) | Op::Pack { .. } | Op::Link(..)
        | Op::WrittenCode(_) | Op::WrittenRebinding(_) | Op::Code(_) | Op::Rebinding(_) | Op::Supply | Op::Override
        | Op::Unbind(_) | Op::Rebind(_) | Op::Source(_)
        | Op::Highlight
            | Op::Constant(_) | Op::For(..) | Op::Field(..) | Op::Mutable(_) | Op::Contents(_) => infix(term).map_or(Precedence::Atom, |(_, [_, own, _])| own),
    }
}

fn only_raises(term: &Term) -> bool {
    stack::guard(|| match term.op {
        Op::Intrinsic(operation, _) => operation.result() == Slot::Never,
        Op::Error => true,
        Op::Apply => only_raises(&term.parts[0]),
        Op::Match | Op::If => term.parts[1..].iter().all(only_raises),
        Op::Under(_) | Op::Highlight | Op::Arm(_) | Op::Block(_) => term.parts.last().is_some_and(only_raises),
        _ => false,
    })
}

impl Printer<'_> {
    /// Writes each subterm after its text.
    pub(super) fn parts(&mut self, term: &Term, layout: &[(&str, Precedence)]) {
        for (part, (before, precedence)) in term.parts.iter().zip(layout) {
            self.put(before);
            self.term(part, *precedence);
        }
    }

    fn in_brackets(&mut self, parts: &[Term]) {
        self.put("(");
        self.list(parts, |printer, part| printer.term(part, Precedence::Expression));
        self.put(")");
    }

    pub(super) fn form(&mut self, term: &Term) {
        use Precedence::*;
        // Such a term has every type, but these forms need to know one, and the reducer has erased ascriptions.
        let needs_types = matches!(term.op, Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Project(_));
        self.is_source &= !(needs_types && self.annotations == Annotations::All && term.parts.iter().any(only_raises));
        if let Some((spelling, [left, _, right])) = infix(term) {
            return self.parts(term, &[("", left), (spelling, right)]);
        }
        match &term.op {
            Op::Bound(level) => self.bound_variable(*level),
            Op::Needed(name) => self.needed_variable(*name),
            Op::Variable(cell) => match (self.names.spelling(Variable::Frame(cell.serial)).cloned(), cell.name) {
                (Some(spelling), _) => self.put(&spelling),
                (None, name) => {
                    self.is_source = false;
                    name.into_iter().for_each(|name| self.symbol(name));
                }
            },
            Op::Library(function) => self.put(function.name()),
            Op::Channel(channel) => self.symbol(self.store.channels[*channel].name),
            Op::Literal(Literal::Int(MIN_INT)) => self.put(&format!("(-{MAX_INT} - 1)")),
            Op::Literal(Literal::Float(x)) => self.put(&x.to_source()),
            Op::Literal(literal) => self.literal(literal),
            Op::Error => self.put("error"),
            Op::Update => self.put("update"),
            Op::Recursive(index) => self.recursive_function(&term.parts[0], *index),
            Op::Apply => self.parts(term, &[("", Apply), (" ", Operand)]),
            Op::ApplyType(ty) => {
                self.parts(term, &[("", Apply)]);
                let ty = self.aside(|printer| printer.ty(ty.id));
                self.put(&if ty.contains(' ') { format!(" @({ty})") } else { format!(" @{ty}") });
            }
            Op::ApplyName(name) => {
                self.parts(term, &[("", Apply)]);
                self.put(" ");
                self.name(*name);
            }
            Op::If => self.parts(term, &[("if ", Expression), (" then ", Expression), (" else ", Statement)]),
            Op::Try => self.parts(term, &[("try ", Expression), (" catch ", Statement)]),
            Op::Match => {
                self.parts(term, &[("match ", Expression)]);
                self.put(" with");
                term.parts[1..].iter().for_each(|arm| self.term(arm, Expression));
                self.put(" end");
            }
            Op::Unary(UnaryOp::Negate) => self.parts(term, &[("-", Apply)]),
            Op::Unary(UnaryOp::Not) => self.parts(term, &[("not ", Apply)]),
            Op::Tuple => self.in_brackets(&term.parts),
            Op::Project(index) => {
                self.parts(term, &[("", Atom)]);
                // `1.2` is a float.
                let gap = if let Op::Literal(_) = term.parts[0].op { " " } else { "" };
                self.put(&format!("{gap}.{}", u64::from(*index) + 1));
            }
            Op::Constant(var) => self.constant(*var),
            Op::Intrinsic(operation, ty) => self.intrinsic(*operation, ty.id, &term.parts),
            Op::Mutable(store) => self.store(store),
            Op::Contents(store) => self.contents(store.as_deref(), &term.parts),
            &Op::Field(ctor, position) => {
                self.in_brackets(&term.parts);
                self.put(".");
                self.member(ctor, self.store.ctors[ctor].labels[position as usize]);
            }
            &Op::Construct(ctor) if !self.store.ctors[ctor].labels.is_empty() => {
                self.record(ctor, |printer, at| printer.term(&term.parts[at], Expression))
            }
            Op::Construct(ctor) => {
                self.member(*ctor, self.store.ctors[*ctor].name);
                if !term.parts.is_empty() {
                    self.in_brackets(&term.parts);
                }
            }
            Op::Pack { hidden, ty } => {
                self.put("(pack ");
                self.ty(hidden.id);
                self.parts(term, &[(", ", Supply)]);
                self.put(" as ");
                self.ty(ty.id);
                self.put(")");
            }
            Op::Link(path, ty) => {
                self.put("(link ");
                self.literal(&Literal::String(path.as_bytes().into()));
                self.annotation(ty.id);
                self.put(")");
            }
            Op::Run => self.parts(term, &[("!", Operand)]),
            Op::Rename(renamings) => {
                self.renaming("rename {", &renamings.needs);
                self.parts(term, &[(" ", Operand)]);
                self.renaming(" {", &renamings.gives);
            }
            Op::Marshal(mark) => self.parts(term, &[(&format!("marshal {} ", self.store.text(*mark)), Operand)]),
            Op::Unmarshal(mark) => self.parts(term, &[(&format!("unmarshal {} ", self.store.text(*mark)), Operand)]),
            Op::Packet(packet) => self.packet(packet),
            Op::Send => self.parts(term, &[("send ", Operand), (" ", Operand)]),
            Op::Recv => self.parts(term, &[("recv ", Operand), (" ", Operand)]),
            Op::Rebind(rebinders) => {
                self.parts(term, &[("", Atom)]);
                self.put(".[");
                self.list(rebinders.iter().zip(&term.parts[1..]), |printer, (&(name, ty), part)| {
                    printer.symbol(name);
                    printer.annotation(ty);
                    printer.put(" := ");
                    printer.term(part, Expression);
                });
                self.put("]");
                if let Some(alternative) = term.parts.get(1 + rebinders.len()) {
                    self.put(" orelse ");
                    self.term(alternative, Statement);
                }
            }
            _ => self.binding_form(term),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal) {
        let value = match literal {
            Literal::Int(n) => Value::Int(*n),
            Literal::Bool(truth) => Value::Bool(*truth),
            Literal::String(bytes) => Value::String(bytes.to_vec()),
            Literal::Unit => Value::Unit,
            Literal::Float(x) => Value::Float(x.value()),
        };
        for chunk in value.to_bytes().utf8_chunks() {
            self.put(chunk.valid());
            chunk.invalid().iter().for_each(|byte| self.put(&format!("\\x{byte:02x}")));
        }
    }

    pub(super) fn name(&mut self, name: Name) {
        self.put("#");
        match name {
            Name::Constant(symbol) => self.symbol(symbol),
            Name::Bound(level) => self.bound_variable(level),
        }
    }

    fn renaming(&mut self, opening: &str, pairs: &[Renamed]) {
        self.put(opening);
        self.list(pairs, |printer, pair| {
            printer.name(pair.from);
            printer.put(" := ");
            printer.name(pair.to);
        });
        self.put("}");
    }
}
