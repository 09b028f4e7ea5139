//! The source forms that bind variables.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Precedence, Printer, REDEX_END, REDEX_START};
use crate::calculi::frames::Frame;
use crate::calculi::marshal::Packet;
use crate::show::Annotations;
use crate::show::names::Variable;
use crate::term::{Binder, Interface, Level, Name, Op, Pattern, Term, Test, Written};
use cleat_frontend::{Builtin, CtorId, Symbol, TypeId, stack};
use std::rc::Rc;

impl Printer<'_> {
    fn bind(&mut self, variable: Variable, name: Option<Symbol>) -> Rc<str> {
        if let Variable::Bound(level) = variable {
            self.ascriptions.remove(&level);
        }
        self.names.bind(variable, name.map(|name| self.store.text(name)))
    }

    /// Binds a variable whose spelling matters.
    fn bind_exactly(&mut self, level: Level, name: Symbol) {
        let text = self.store.text(name).clone();
        self.ascriptions.remove(&level);
        self.put(&text);
        self.names.bind_as(Variable::Bound(level), text.clone(), text);
    }

    fn binder(&mut self, binder: &Binder) {
        let spelling = self.bind(Variable::Bound(binder.level), binder.name);
        self.put(&spelling);
    }

    pub(super) fn bound_variable(&mut self, level: Level) {
        let spelling = self.names.spelling(Variable::Bound(level)).cloned().expect("the term is closed");
        let Some(&ty) = self.ascriptions.get(&level) else { return self.put(&spelling) };
        self.put(&format!("({spelling}"));
        self.annotation(ty);
        self.put(")");
    }

    pub(super) fn needed_variable(&mut self, name: Symbol) {
        self.put("x'");
        self.symbol(name);
    }

    /// `keyword x = term`, after which `x` is in scope.
    fn definition(&mut self, keyword: &str, variable: Variable, name: Option<Symbol>, ty: TypeId, term: &Term) {
        let definition = self.aside(|printer| printer.term(term, Precedence::Expression));
        let spelling = self.bind(variable, name);
        self.put(&format!("{keyword}{spelling}"));
        if self.annotations == Annotations::All {
            self.annotation(ty);
        }
        self.text += &format!(" = {definition}");
    }

    /// The functions' variables are in scope already.
    fn group(&mut self, functions: impl Iterator<Item = (Rc<str>, TypeId, Term)>) {
        for (index, (spelling, ty, definition)) in functions.enumerate() {
            self.put(&format!("{} {spelling}", if index == 0 { "let rec" } else { " and" }));
            self.annotation(ty);
            self.put(" = ");
            self.term(&definition, Precedence::Expression);
        }
    }

    fn named_group(&mut self, group: &Term, spell: impl Fn(&mut Self, &Binder) -> Rc<str>) -> Vec<Rc<str>> {
        let Op::Group(binders) = &group.op else { unreachable!("only a group is recursive") };
        let spellings: Vec<_> = binders.iter().map(|binder| spell(self, binder)).collect();
        let functions = spellings.iter().zip(binders.iter()).zip(&group.parts);
        self.group(
            functions.map(|((spelling, binder), definition)| (spelling.clone(), binder.ty.id, definition.clone())),
        );
        spellings
    }

    pub(super) fn hoisted_group(&mut self, group: &Term) -> Vec<Rc<str>> {
        self.named_group(group, |printer, binder| {
            let spelling = printer.names.hoist(binder.name.map_or("f", |name| printer.store.text(name)));
            printer.ascriptions.remove(&binder.level);
            printer.names.bind_as(Variable::Bound(binder.level), spelling.clone(), spelling.clone());
            spelling
        })
    }

    fn frame(&mut self, frame: &Frame) {
        match frame {
            Frame::Let(cell) => {
                self.definition("let ", Variable::Frame(cell.serial), cell.name, cell.ty, &cell.value())
            }
            Frame::Rec(cells) => {
                let spellings: Vec<_> =
                    cells.iter().map(|cell| self.bind(Variable::Frame(cell.serial), cell.name)).collect();
                self.group(
                    spellings.into_iter().zip(cells.iter()).map(|(spelling, cell)| (spelling, cell.ty, cell.value())),
                );
            }
            Frame::Mark(mark) => self.put(&format!("mark {}", self.store.text(*mark))),
        }
        self.put(" in ");
    }

    fn declaration(&mut self, declaration: &Term) {
        let operand =
            |printer: &mut Self| printer.aside(|printer| printer.term(&declaration.parts[0], Precedence::Expression));
        match &declaration.op {
            Op::Highlight => {
                self.text.push(REDEX_START);
                self.declaration(&declaration.parts[0]);
                return self.text.insert(self.text.len() - 1, REDEX_END);
            }
            Op::Do => {
                self.term(&declaration.parts[0], Precedence::Supply);
                return self.put("; ");
            }
            Op::Let(binder) | Op::LazyLet(binder) => {
                let keyword = if binder.is_strict {
                    "let !"
                } else if let Op::Let(_) = declaration.op {
                    "let "
                } else {
                    "lazy "
                };
                self.definition(
                    keyword,
                    Variable::Bound(binder.level),
                    binder.name,
                    binder.ty.id,
                    &declaration.parts[0],
                );
            }
            Op::Group(_) => {
                self.named_group(declaration, |printer, binder| {
                    printer.bind(Variable::Bound(binder.level), binder.name)
                });
            }
            Op::Destructure(pattern) => {
                let subject = operand(self);
                self.put("let (");
                self.pattern(pattern);
                self.text += &format!(") = {subject}");
            }
            Op::Unpack { lazy, hidden, part } => {
                let (package, hidden) = (operand(self), self.store.text(self.store.type_vars[*hidden]));
                self.put(&format!("{}unpack {hidden}, ", if *lazy { "lazy " } else { "" }));
                self.binder(part);
                self.text += &format!(" = {package}");
            }
            Op::New(var, representation) => {
                self.put(&format!("new {} = ", self.store.text(self.store.type_vars[*var])));
                self.ty(representation.id);
            }
            Op::Mark(mark) => return self.frame(&Frame::Mark(*mark)),
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Error | Op::Update | Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_)
            | Op::Recursive(_) | Op::Apply | Op::ApplyType(_) | Op::ApplyName(_) | Op::Block(_) | Op::If | Op::Try
            | Op::Match | Op::Arm(_) | Op::Unary(_) | Op::Binary(_) | Op::Tuple | Op::Project(_) | Op::Construct(_)
            | Op::Typecase(..) | Op::Pack { .. } | Op::Link(..) | Op::WrittenCode(_) | Op::WrittenRebinding(_)
            | Op::Code(_) | Op::Rebinding(_) | Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Under(_)
            | Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_) | Op::Send | Op::Recv | Op::Unbind(_) | Op::Rebind(_)
            | Op::Source(_)
            | Op::Constant(_) | Op::Catch(_) | Op::For(..) | Op::Intrinsic(..) | Op::Field(..) | Op::Mutable(_) | Op::Contents(_)
            => unreachable!("a block holds declarations"),
        }
        self.put(" in ");
    }

    fn pattern(&mut self, pattern: &Pattern) {
        self.is_source &= !pattern.is_lenient;
        self.tests(&mut pattern.tests.iter(), &mut pattern.binders.iter(), false);
    }

    fn tests(&mut self, tests: &mut std::slice::Iter<Test>, binders: &mut std::slice::Iter<Binder>, is_head: bool) {
        let (opening, separator, count) = match tests.next() {
            None | Some(Test::Any) => return self.put("_"),
            Some(Test::Literal(literal)) => return self.literal(literal),
            Some(Test::Variable) => {
                let binder = binders.next().expect("each variable has a binder");
                self.binder(binder);
                if self.annotations == Annotations::All && binder.ty.id != TypeId::UNTYPED {
                    self.ascriptions.insert(binder.level, binder.ty.id);
                }
                return;
            }
            Some(Test::Construct(CtorId::CONS, _)) => (is_head, " :: ", 2),
            Some(Test::Tuple(count)) => (true, ", ", *count),
            Some(&Test::Construct(ctor, _)) if !self.store.ctors[ctor].labels.is_empty() => {
                return self.record(ctor, |printer, _| stack::guard(|| printer.tests(tests, binders, false)));
            }
            Some(Test::Construct(ctor, count)) => {
                self.member(*ctor, self.store.ctors[*ctor].name);
                (*count > 0, ", ", *count)
            }
        };
        self.put(if opening { "(" } else { "" });
        for index in 0..count {
            self.put(if index == 0 { "" } else { separator });
            stack::guard(|| self.tests(tests, binders, index == 0 && separator == " :: "));
        }
        self.put(if opening { ")" } else { "" });
    }

    pub(super) fn binding_form(&mut self, term: &Term) {
        let ascriptions = self.ascriptions.clone();
        match &term.op {
            Op::Fun(binder) => {
                let annotated = binder.ty.id != TypeId::UNTYPED;
                self.put(if annotated { "fun (" } else { "fun " });
                self.binder(binder);
                self.annotation(binder.ty.id);
                self.put(if annotated { ") => " } else { " => " });
            }
            Op::TypeFun(var, _) => self.put(&format!("fun @{} => ", self.store.text(self.store.type_vars[*var]))),
            Op::NameFun(binder) => {
                let constraint =
                    self.aside(|printer| printer.list(&binder.differs_from, |printer, &name| printer.name(name)));
                self.put(if constraint.is_empty() { "fun #" } else { "fun (#" });
                self.bind_exactly(binder.level, self.store.name_vars[binder.var]);
                self.put(&if constraint.is_empty() { " => ".into() } else { format!(" != {constraint}) => ") });
            }
            Op::Block(_) => {
                term.parts[..term.parts.len() - 1].iter().for_each(|declaration| self.declaration(declaration))
            }
            Op::Under(frames) => frames.iter().for_each(|frame| self.frame(frame)),
            Op::Arm(pattern) => {
                self.put(" | ");
                self.pattern(pattern);
                self.put(" => ");
            }
            Op::Typecase(actual, binder) => self.typecase(term, actual.id, binder),
            Op::Catch(binder) => {
                self.parts(term, &[("try ", Precedence::Expression)]);
                self.put(" with (");
                self.binder(binder);
                self.put(" : Prim.raised) => ");
                self.term(&term.parts[1], Precedence::Expression);
                self.put(" end");
            }
            Op::For(binder, is_downward) => {
                let layout =
                    [(" = ", Precedence::Atom), (if *is_downward { " downto " } else { " to " }, Precedence::Atom)];
                let bounds = self.aside(|printer| printer.parts(term, &layout));
                self.put("for ");
                self.binder(binder);
                self.text += &format!("{bounds} do ");
                self.term(&term.parts[2], Precedence::Expression);
                self.put(" end");
            }
            Op::WrittenCode(written) | Op::WrittenRebinding(written) => self.written(term, written),
            Op::Code(interface) | Op::Rebinding(interface) => self.evaluated(term, interface),
            Op::Unbind(unbinders) => {
                self.put("unbind {");
                self.list(unbinders.iter(), |printer, (name, binder)| {
                    printer.bind_exactly(binder.level, *name);
                    printer.annotation(binder.ty.id);
                });
                self.inside_braces(term, []);
            }
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Error | Op::Update | Op::Recursive(_) | Op::Apply | Op::ApplyType(_)
            | Op::ApplyName(_) | Op::Let(_) | Op::Group(_) | Op::Destructure(_) | Op::Do | Op::LazyLet(_)
            | Op::Unpack { .. } | Op::New(..) | Op::Mark(_) | Op::If | Op::Try | Op::Match | Op::Unary(_)
            | Op::Binary(_) | Op::Tuple | Op::Project(_) | Op::Construct(_) | Op::Pack { .. } | Op::Link(..)
            | Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_)
            | Op::Send | Op::Recv | Op::Rebind(_) | Op::Source(_)
            | Op::Highlight | Op::Constant(_) | Op::Intrinsic(..)
            | Op::Field(..) | Op::Mutable(_) | Op::Contents(_) => {
                unreachable!("the operator binds nothing, or is a declaration")
            }
        }
        if matches!(term.op, Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) | Op::Block(_) | Op::Under(_) | Op::Arm(_)) {
            self.term(&term.parts[term.parts.len() - 1], Precedence::Expression);
        }
        self.ascriptions = ascriptions;
    }

    fn typecase(&mut self, term: &Term, actual: TypeId, binder: &Binder) {
        self.put("typecase ");
        self.term(&term.parts[0], Precedence::Supply);
        self.annotation(actual);
        self.put(" of ");
        let outside = self.names.depth();
        self.binder(binder);
        self.annotation(binder.ty.id);
        self.put(" => ");
        self.term(&term.parts[1], Precedence::Expression);
        self.names.leave(outside);
        self.put(" else ");
        self.term(&term.parts[2], Precedence::Statement);
    }

    fn written(&mut self, term: &Term, written: &Written) {
        self.put(if let Op::WrittenCode(_) = term.op { "code {" } else { "rebinding {" });
        self.list(&written.unbinders, |printer, (binder, name)| {
            printer.binder(binder);
            printer.unbound_as(binder.ty.id, *name);
        });
        self.inside_braces(term, written.entries.iter().map(|entry| (entry.name, entry.ty.id)));
    }

    fn evaluated(&mut self, term: &Term, interface: &Interface) {
        self.put(if let Op::Code(_) = term.op { "code {" } else { "rebinding {" });
        self.list(&interface.needs, |printer, &(name, ty)| {
            printer.needed_variable(name);
            printer.unbound_as(ty, Name::Constant(name));
        });
        self.inside_braces(term, interface.gives.iter().map(|&(name, ty)| (Name::Constant(name), ty)));
    }

    fn unbound_as(&mut self, ty: TypeId, name: Name) {
        self.annotation(ty);
        self.put(" as ");
        self.name(name);
    }

    /// From the bar to the closing brace: the entries of a rebinding, or else the one subterm.
    fn inside_braces(&mut self, term: &Term, entries: impl IntoIterator<Item = (Name, TypeId)>) {
        self.put(if self.text.ends_with('{') { "| " } else { " | " });
        let mut entries = entries.into_iter();
        self.list(&term.parts, |printer, part| {
            if let Some((name, ty)) = entries.next() {
                printer.name(name);
                printer.annotation(ty);
                printer.put(" := ");
            }
            printer.term(part, Precedence::Expression);
        });
        self.put("}");
    }

    /// `marshalled {Γ} u`, without the library.
    pub(super) fn packet(&mut self, packet: &Packet) {
        self.is_source = false;
        self.put("marshalled {");
        let store = &*self.store;
        let recorded = packet.recorded.binders.iter().filter(|(name, _)| Builtin::named(store.text(**name)).is_none());
        let recorded: Vec<_> = recorded.map(|(&name, binders)| (name, binders.ty)).collect();
        self.list(recorded, |printer, (name, ty)| {
            printer.symbol(name);
            printer.annotation(ty);
        });
        self.put("} ");
        self.term(&packet.value, Precedence::Operand);
    }
}
