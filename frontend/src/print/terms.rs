//! Terms in source syntax.

use super::types::Place;
use super::{Printer, string_literal};
use crate::predeclared::PRIM;
use crate::{
    BinaryOp, CtorId, Decl, Intrinsic, Literal, MAX_INT, MIN_INT, Name, Parameter, Pattern, Rebinder, RebindingEntry,
    Symbol, Term, TermId, TypeId, TypeVar, UnaryOp, Unbinder, VarId, stack,
};
use rustc_hash::FxHashMap;

/// The levels of the grammar, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Tightness {
    Sequence,
    Statement,
    Supply,
    Override,
    Comparison,
    Join,
    Sum,
    Product,
    Prefix,
    Application,
    Operand,
    Atom,
}

use Tightness::*;

/// An operator's sign, and the levels of its left operand, itself and its right operand.
type Infix = (&'static str, [Tightness; 3]);

const CONS: Infix = ("::", [Sum, Join, Join]);

fn infix(term: &Term) -> Option<(Infix, TermId, TermId)> {
    let (sum, product, comparison) = ([Sum, Sum, Product], [Product, Product, Prefix], [Join, Comparison, Join]);
    Some(match *term {
        Term::Supply(left, right) => (("|>", [Override, Supply, Supply]), left, right),
        Term::Override(left, right) => (("<|", [Override, Override, Comparison]), left, right),
        Term::Construct(CtorId::CONS, ref parts) => (CONS, parts[0], parts[1]),
        Term::Intrinsic(operation, _, ref operands) if !operation.is_generic() => {
            return infix(&Term::Binary(operation.operator()?, operands[0], operands[1]));
        }
        Term::Binary(operator, left, right) => {
            let infix = match operator {
                BinaryOp::Add => ("+", sum),
                BinaryOp::Subtract => ("-", sum),
                BinaryOp::Multiply => ("*", product),
                BinaryOp::Divide => ("/", product),
                BinaryOp::Remainder => ("%", product),
                BinaryOp::Less => ("<", comparison),
                BinaryOp::LessEqual => ("<=", comparison),
                BinaryOp::Greater => (">", comparison),
                BinaryOp::GreaterEqual => (">=", comparison),
                BinaryOp::Equal(_) => ("==", comparison),
                BinaryOp::NotEqual(_) => ("!=", comparison),
                BinaryOp::Concat => ("++", CONS.1),
            };
            (infix, left, right)
        }
        _ => return None,
    })
}

impl Printer<'_> {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn tightness(&self, term: &Term) -> Tightness {
        match *term {
            Term::Block(..) => Sequence,
            Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::If(..) | Term::Try(..) | Term::Catch(..) => {
                Statement
            }
            Term::Typecase { .. } | Term::Pack { .. } | Term::Link(..) | Term::Rebind { orelse: Some(_), .. } => {
                Statement
            }
            Term::Literal(Literal::Int(MIN_INT)) => Sum,
            Term::Unary(..) | Term::Literal(Literal::Int(..0)) => Prefix,
            Term::Apply(..) | Term::ApplyType(..) | Term::ApplyName(..) | Term::Rename { .. } => Application,
            Term::Marshal(..) | Term::Unmarshal(..) | Term::Send(..) | Term::Recv(..) => Application,
            Term::Run(_) => Operand,
            Term::Intrinsic(Intrinsic::ArrayOf, ..) => Atom,
            Term::Intrinsic(..) => infix(term).map_or(Application, |((_, levels), ..)| levels[1]),
            Term::Var(var) if self.run.contains(&var) => Operand,
            #[rustfmt::skip]
            Term::Var(_) | Term::Library(_) | Term::Channel(_) | Term::Literal(_) | Term::Error | Term::Update
            | Term::Match(..) | Term::Binary(..) | Term::Tuple(_) | Term::Project(..) | Term::Construct(..)
            | Term::List(_) | Term::Code(..) | Term::Rebinding(..) | Term::Supply(..) | Term::Override(..)
            | Term::Unbind(..) | Term::Rebind { .. } | Term::Constant(_) | Term::For { .. } | Term::Field(..)
            => infix(term).map_or(Atom, |((_, levels), ..)| levels[1]),
        }
    }

    fn put(&mut self, text: &str) -> &mut Self {
        self.out.put(text);
        self
    }

    fn symbol(&mut self, symbol: Symbol) -> &mut Self {
        self.out.put_symbol(symbol);
        self
    }

    fn name(&mut self, name: Name) -> &mut Self {
        self.out.name(name);
        self
    }

    fn type_variable(&mut self, var: TypeVar) -> &mut Self {
        self.out.put_variable(Parameter::Type(var));
        self
    }

    fn variable(&mut self, var: VarId) -> &mut Self {
        self.put(&self.variable_name(var))
    }

    fn loose_type(&mut self, ty: TypeId) -> &mut Self {
        self.write_type(ty, Place::Loose);
        self
    }

    fn annotation(&mut self, ty: TypeId) -> &mut Self {
        if ty == TypeId::UNTYPED { self } else { self.put(" : ").loose_type(ty) }
    }

    fn binder(&mut self, var: VarId) -> &mut Self {
        let ty = self.store.binders[var].ty;
        self.variable(var).annotation(ty)
    }

    fn expr(&mut self, term: TermId) -> &mut Self {
        self.write_term(term, Sequence)
    }

    fn separated<T>(
        &mut self,
        items: &[T],
        separator: &str,
        write: impl for<'p> Fn(&'p mut Self, &T) -> &'p mut Self,
    ) -> &mut Self {
        for (index, item) in items.iter().enumerate() {
            write(self.put(if index == 0 { "" } else { separator }), item);
        }
        self
    }

    fn exprs(&mut self, terms: &[TermId]) -> &mut Self {
        self.separated(terms, ", ", |printer, &term| printer.expr(term))
    }

    pub(super) fn write_term(&mut self, id: TermId, place: Tightness) -> &mut Self {
        let (term, ascription) = (&self.store.terms[id], self.store.ascriptions.get(&id));
        let bracketed = ascription.is_some() || self.tightness(term) < place;
        self.put(if bracketed { "(" } else { "" });
        stack::guard(|| self.form(term));
        if let Some(&ty) = ascription {
            self.annotation(ty);
        }
        self.put(if bracketed { ")" } else { "" })
    }

    fn form(&mut self, term: &Term) -> &mut Self {
        self.is_extended |=
            matches!(term, Term::Constant(_) | Term::Intrinsic(..) | Term::For { .. } | Term::Catch(..));
        if let Some(((sign, levels), left, right)) = infix(term) {
            return self.write_term(left, levels[0]).put(" ").put(sign).put(" ").write_term(right, levels[2]);
        }
        match *term {
            Term::Var(var) => self.put(if self.run.contains(&var) { "!" } else { "" }).variable(var),
            Term::Library(builtin) => self.put(builtin.name()),
            Term::Constant(var) => {
                let name = &**self.store.text(self.store.constants[&var].name);
                self.put(PRIM).put(name.strip_prefix(PRIM).unwrap_or(name))
            }
            Term::Intrinsic(operation, ty, ref operands) => self.intrinsic(operation, ty, operands),
            Term::For { var, from, to, is_downward, body } => {
                self.put("for ").variable(var).put(" = (").expr(from).put(if is_downward {
                    ") downto ("
                } else {
                    ") to ("
                });
                self.expr(to).put(") do ").expr(body).put(" end")
            }
            Term::Catch(body, var, handler) => self
                .put("try ")
                .expr(body)
                .put(" with (")
                .variable(var)
                .put(" : Prim.raised) => ")
                .expr(handler)
                .put(" end"),
            Term::Field(record, ctor, position) => {
                let label = self.store.ctors[ctor].labels[position as usize];
                self.put("(").expr(record).put(").").member(ctor, label)
            }
            Term::Construct(ctor, ref parts) if self.is_record(ctor) => {
                self.record(ctor, parts, |it, &part| it.expr(part))
            }
            Term::Channel(channel) => {
                self.declare_channel(channel);
                self.symbol(self.store.channels[channel].name)
            }
            Term::Literal(Literal::Int(MIN_INT)) => self.put(&format!("-{MAX_INT} - 1")),
            Term::Literal(ref literal) => self.literal(literal),
            Term::Error => self.put("error"),
            Term::Update => self.put("update"),
            Term::Fun(var, body) if self.store.binders[var].ty == TypeId::UNTYPED => {
                self.put("fun ").variable(var).put(" => ").expr(body)
            }
            Term::Fun(var, body) => self.put("fun (").binder(var).put(") => ").expr(body),
            Term::TypeFun(var, body) => self.put("fun @").type_variable(var).put(" => ").expr(body),
            Term::NameFun(var, ref avoided, body) => {
                let name = self.put("fun ").parameter_name(Parameter::Name(var));
                self.out.name_parameter(&name, avoided);
                self.put(" => ").expr(body)
            }
            Term::Apply(function, argument) => self.write_term(function, Application).operand(argument),
            Term::ApplyType(function, ty) => {
                self.write_term(function, Application).put(" @").write_type(ty, Place::Atom);
                self
            }
            Term::ApplyName(function, name) => self.write_term(function, Application).put(" ").name(name),
            Term::Block(ref decls, body) => {
                self.separated(decls, "\n", Self::declaration).put("\n").write_term(body, Statement)
            }
            Term::If(condition, then, otherwise) => {
                self.put("if ").expr(condition).put(" then ").expr(then).put(" else ").write_term(otherwise, Statement)
            }
            Term::Try(body, handler) => self.put("try ").expr(body).put(" catch ").write_term(handler, Statement),
            Term::Match(subject, ref arms) => {
                self.put("match ").expr(subject).put(" with ");
                self.separated(arms, " | ", |it, arm| it.pattern(&arm.pattern).put(" => ").expr(arm.body)).put(" end")
            }
            Term::Unary(operator, operand) => {
                self.put(if operator == UnaryOp::Not { "not " } else { "-" }).write_term(operand, Application)
            }
            Term::Tuple(ref parts) => self.put("(").exprs(parts).put(")"),
            // `1.2` is a float.
            Term::Project(tuple, index) if let Term::Literal(_) = self.store.terms[tuple] => {
                self.put("(").expr(tuple).put(&format!(").{}", u64::from(index) + 1))
            }
            Term::Project(tuple, index) => self.write_term(tuple, Atom).put(&format!(".{}", u64::from(index) + 1)),
            Term::Construct(ctor, ref parts) if parts.is_empty() => self.constructor(ctor),
            Term::Construct(ctor, ref parts) => self.constructor(ctor).put("(").exprs(parts).put(")"),
            Term::List(ref elements) => self.put("[").exprs(elements).put("]"),
            Term::Typecase { subject, actual, binder, matched, otherwise } => {
                self.put("typecase ").write_term(subject, Supply).annotation(actual).put(" of ").binder(binder);
                self.put(" => ").expr(matched).put(" else ").write_term(otherwise, Statement)
            }
            Term::Pack { hidden, part, ty } => {
                self.put("pack ").loose_type(hidden).put(", ").expr(part).put(" as ").loose_type(ty)
            }
            Term::Link(ref path, ty) => self.put("link ").put(&string_literal(path.as_bytes())).annotation(ty),
            Term::Code(ref unbinders, body) => self.put("code {").unbinders(unbinders).expr(body).put("}"),
            Term::Rebinding(ref unbinders, ref entries) => {
                self.put("rebinding {").unbinders(unbinders).entries(entries).put("}")
            }
            Term::Run(code) => self.put("!").write_term(code, Operand),
            Term::Rename { ref needs, operand, ref gives } => {
                self.put("rename").renaming(needs).operand(operand).renaming(gives)
            }
            Term::Marshal(mark, value) => self.put("marshal ").symbol(mark).operand(value),
            Term::Unmarshal(mark, packet) => self.put("unmarshal ").symbol(mark).operand(packet),
            Term::Send(channel, packet) => self.put("send").operand(channel).operand(packet),
            Term::Recv(channel, receiver) => self.put("recv").operand(channel).operand(receiver),
            Term::Unbind(ref unbinders, body) => self
                .put("unbind {")
                .separated(unbinders, ", ", |it, &(_, var)| it.binder(var))
                .put(" | ")
                .expr(body)
                .put("}"),
            Term::Rebind { subject, ref rebinders, orelse } => self.write_term(subject, Atom).rebind(rebinders, orelse),
            Term::Binary(..) | Term::Supply(..) | Term::Override(..) => self,
        }
    }

    fn operand(&mut self, term: TermId) -> &mut Self {
        self.put(" ").write_term(term, Operand)
    }

    fn literal(&mut self, literal: &Literal) -> &mut Self {
        match literal {
            Literal::Int(value) => self.put(&value.to_string()),
            Literal::Bool(value) => self.put(&value.to_string()),
            Literal::String(bytes) => self.put(&string_literal(bytes)),
            Literal::Unit => self.put("()"),
            Literal::Float(value) => {
                self.is_extended = true;
                self.put(&value.to_source())
            }
        }
    }

    fn constructor(&mut self, ctor: CtorId) -> &mut Self {
        self.member(ctor, self.store.ctors[ctor].name)
    }

    /// A constructor, or one of its fields.
    fn member(&mut self, ctor: CtorId, name: Symbol) -> &mut Self {
        self.declare_data(self.store.ctors[ctor].data);
        self.put(&self.out.qualified(self.store.ctors[ctor].data, name))
    }

    fn is_record(&self, ctor: CtorId) -> bool {
        !self.store.ctors[ctor].labels.is_empty()
    }

    fn record<T>(
        &mut self,
        ctor: CtorId,
        parts: &[T],
        write: impl for<'p> Fn(&'p mut Self, &T) -> &'p mut Self,
    ) -> &mut Self {
        let fields: Vec<_> = self.store.ctors[ctor].labels.iter().copied().zip(parts).collect();
        self.put("{")
            .separated(&fields, ", ", |it, &(label, part)| write(it.member(ctor, label).put(" = "), part))
            .put("}")
    }

    fn intrinsic(&mut self, operation: Intrinsic, ty: TypeId, operands: &[TermId]) -> &mut Self {
        let is_typed = operation.is_generic() && ty != TypeId::UNTYPED;
        if operation == Intrinsic::ArrayOf {
            self.put("([|").exprs(operands).put(if is_typed { "|] : Prim.array " } else { "|]" });
        } else {
            self.put(PRIM).put(operation.name()).put(if is_typed { " @" } else { "" });
        }
        if is_typed {
            self.write_type(ty, Place::Atom);
        }
        if operation == Intrinsic::ArrayOf {
            self.put(")")
        } else {
            operands.iter().fold(self, |it, &operand| it.operand(operand))
        }
    }

    fn declaration(&mut self, decl: &Decl) -> &mut Self {
        match *decl {
            Decl::Do(term) => return self.write_term(term, Supply).put(";"),
            Decl::Let(var, term) if self.store.strict_binders.contains(&var) => {
                self.is_extended = true;
                self.put("let !").binding(&(var, term))
            }
            Decl::Let(var, term) => self.put("let ").binding(&(var, term)),
            Decl::Lazy(var, term) => self.put("lazy ").binding(&(var, term)),
            Decl::Rec(ref group) => self.put("let rec ").separated(group, "\nand ", Self::binding),
            Decl::Destructure(Pattern::Tuple(ref parts), term) => {
                self.put("let (").patterns(parts).put(") = ").expr(term)
            }
            Decl::Destructure(ref pattern, term) => self.put("let (").pattern(pattern).put(") = ").expr(term),
            Decl::Unpack { lazy, hidden, part, package } => {
                self.put(if lazy { "lazy unpack " } else { "unpack " }).type_variable(hidden);
                self.put(", ").variable(part).put(" = ").expr(package)
            }
            Decl::New(var, representation) => self.put("new ").type_variable(var).put(" = ").loose_type(representation),
            Decl::Mark(mark) => self.put("mark ").symbol(mark),
        }
        .put(" in")
    }

    fn binding(&mut self, &(var, term): &(VarId, TermId)) -> &mut Self {
        self.binder(var).put(" = ").expr(term)
    }

    fn pattern(&mut self, pattern: &Pattern) -> &mut Self {
        stack::guard(move || match *pattern {
            Pattern::Wildcard => self.put("_"),
            Pattern::Var(var) => self.variable(var),
            Pattern::Literal(ref literal) => self.literal(literal),
            Pattern::Tuple(ref parts) => self.put("(").patterns(parts).put(")"),
            Pattern::List(ref parts) => self.put("[").patterns(parts).put("]"),
            Pattern::Construct(CtorId::CONS, ref parts) => match parts[0] {
                Pattern::Construct(CtorId::CONS, _) => self.put("(").pattern(&parts[0]).put(") :: ").pattern(&parts[1]),
                _ => self.pattern(&parts[0]).put(" :: ").pattern(&parts[1]),
            },
            Pattern::Construct(ctor, ref parts) if self.is_record(ctor) => self.record(ctor, parts, Self::pattern),
            Pattern::Construct(ctor, ref parts) if parts.is_empty() => self.constructor(ctor),
            Pattern::Construct(ctor, ref parts) => self.constructor(ctor).put("(").patterns(parts).put(")"),
        })
    }

    fn patterns(&mut self, patterns: &[Pattern]) -> &mut Self {
        self.separated(patterns, ", ", Self::pattern)
    }

    fn unbinders(&mut self, unbinders: &[Unbinder]) -> &mut Self {
        self.separated(unbinders, ", ", |printer, unbinder| {
            printer.binder(unbinder.var).put(" as ").name(unbinder.name)
        });
        self.put(if unbinders.is_empty() { "| " } else { " | " })
    }

    /// Entries that were the same source term must be so again, whatever their variables are renamed to.
    fn entries(&mut self, entries: &[RebindingEntry]) -> &mut Self {
        let may_collide = entries.iter().any(|entry| matches!(entry.name, Name::Var(_)));
        let mut first_alike = FxHashMap::default();
        let shared = entries.iter().map(|&entry| {
            let class = (entry.same_as, entry.ty, (!may_collide).then_some(entry.name));
            RebindingEntry { term: *first_alike.entry(class).or_insert(entry.term), ..entry }
        });
        let shared: Vec<_> = shared.collect();
        self.separated(&shared, ", ", |it, entry| it.name(entry.name).annotation(entry.ty).put(" := ").expr(entry.term))
    }

    fn renaming(&mut self, pairs: &[(Name, Name)]) -> &mut Self {
        self.put(" {").separated(pairs, ", ", |printer, &(from, to)| printer.name(from).put(" := ").name(to)).put("}")
    }

    fn rebind(&mut self, rebinders: &[Rebinder], orelse: Option<TermId>) -> &mut Self {
        self.put(".[");
        self.separated(rebinders, ", ", |it, rebinder| {
            it.symbol(rebinder.name).annotation(rebinder.ty).put(" := ").expr(rebinder.term)
        });
        match orelse {
            Some(handler) => self.put("] orelse ").write_term(handler, Statement),
            None => self.put("]"),
        }
    }
}
