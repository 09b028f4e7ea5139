//! From the front end's terms to the reducer's.

use crate::substitute::Levels;
use crate::term::{
    Binder, Level, Name, NameBinder, Op, Pattern, Renamed, Renamings, Term, Test, Ty, Written, WrittenEntry,
};
use cleat_frontend as source;
use cleat_frontend::{Builtin, CtorId, Decl, Literal, Parameter, Span, Store, TermId, TypeId, VarId, stack};
use cleat_host::Host;
use cleat_packet::{Capture, Codes};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Translates `body`, in which the `free` variables get the levels from [`Level::FIRST`].
pub fn translate(host: &mut Host<'_>, levels: &mut Levels, free: &[VarId], body: TermId) -> Term {
    let codes = host.outside.has_channels().then(|| host.outside.codes());
    let mut translator = Translator::new(host.store, levels, codes);
    for &var in free {
        translator.binder(var);
    }
    translator.term(body)
}

/// Translates code from a packet, in which the entries of its outline get the levels from [`Level::FIRST`].
pub fn translate_received(store: &mut Store, levels: &mut Levels, codes: &mut Codes, body: TermId) -> Term {
    let outline = codes.outline(store, body);
    let mut translator = Translator::new(store, levels, Some(codes));
    outline.parameters.iter().for_each(|&parameter| _ = translator.parameter(parameter));
    for &capture in &outline.captures {
        match capture {
            Capture::Variable(var) => _ = translator.binder(var),
            Capture::Library(function) => translator.library[function as usize] = Some(translator.next_level()),
        }
    }
    outline.unbinders.iter().for_each(|unbinder| _ = translator.binder(unbinder.var));
    translator.suspended(body, body)
}

struct Translator<'a> {
    store: &'a mut Store,
    /// Present where closures may leave the process.
    codes: Option<&'a mut Codes>,
    /// The library names that received code has captured.
    library: [Option<Level>; Builtin::ALL.len()],
    levels: &'a mut Levels,
    variables: FxHashMap<VarId, Level>,
    next: Level,
}

impl<'a> Translator<'a> {
    fn new(store: &'a mut Store, levels: &'a mut Levels, codes: Option<&'a mut Codes>) -> Self {
        Self { store, codes, library: Default::default(), levels, variables: FxHashMap::default(), next: Level::FIRST }
    }

    fn library(&self, function: Builtin) -> Op {
        self.library[function as usize].map_or(Op::Library(function), Op::Bound)
    }

    /// The `body` of an abstraction, code or entry, where `origin` is the term that a packet would carry.
    fn suspended(&mut self, body: TermId, origin: TermId) -> Term {
        let body = self.term(body);
        let Some(outline) = self.codes.as_mut().map(|codes| codes.outline(self.store, origin)) else { return body };
        let parameters = outline.parameters.iter().map(|&parameter| match parameter {
            Parameter::Type(var) => {
                let ty = self.store.types.intern(source::Type::Var(var));
                Op::ApplyType(self.ty(ty))
            }
            Parameter::Name(var) => Op::ApplyName(self.name(source::Name::Var(var))),
        });
        let mut free: Vec<_> = parameters.collect();
        let unbinders = outline.unbinders.iter().map(|unbinder| Capture::Variable(unbinder.var));
        free.extend(outline.captures.iter().copied().chain(unbinders).map(|capture| match capture {
            Capture::Variable(var) => Op::Bound(self.variables[&var]),
            Capture::Library(function) => self.library(function),
        }));
        let span = body.span;
        Term::new(Op::Source(origin), [body].into_iter().chain(free.into_iter().map(|op| Term::leaf(op, span))), span)
    }

    fn next_level(&mut self) -> Level {
        self.next.0 += 1;
        Level(self.next.0 - 1)
    }

    fn binder(&mut self, var: VarId) -> Binder {
        let source::Binder { name, ty, .. } = self.store.binders[var];
        let level = self.next_level();
        self.variables.insert(var, level);
        Binder { name, level, ty: self.ty(ty), is_strict: self.store.strict_binders.contains(&var) }
    }

    fn parameter(&mut self, parameter: Parameter) -> Level {
        let level = self.next_level();
        self.levels.bind(parameter, level);
        level
    }

    fn ty(&mut self, ty: TypeId) -> Ty {
        self.levels.ty(&self.store.types, ty)
    }

    fn name(&self, name: source::Name) -> Name {
        match name {
            source::Name::Constant(symbol) => Name::Constant(symbol),
            source::Name::Var(var) => Name::Bound(self.levels.of(Parameter::Name(var))),
            source::Name::Bound(_) => unreachable!("only types hold bound names"),
        }
    }

    /// Runs `inside`, and then takes the variables that it bound out of scope.
    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outside = self.next;
        let result = inside(self);
        self.next = outside;
        result
    }

    fn term(&mut self, id: TermId) -> Term {
        stack::guard(|| self.scoped(|this| this.root(id)))
    }

    fn form(&mut self, op: Op, parts: &[TermId], span: Span) -> Term {
        Term::new(op, parts.iter().map(|&part| self.term(part)), span)
    }

    fn root(&mut self, id: TermId) -> Term {
        use source::Term as Source;
        let (term, span) = (self.store.terms[id].clone(), self.store.spans[id]);
        let (op, parts): (Op, &[TermId]) = match &term {
            Source::Var(var) => (Op::Bound(self.variables[var]), &[]),
            Source::Library(function) => (self.library(*function), &[]),
            Source::Channel(channel) => (Op::Channel(*channel), &[]),
            Source::Literal(literal) => (Op::Literal(literal.clone()), &[]),
            Source::Error => (Op::Error, &[]),
            Source::Update => (Op::Update, &[]),
            Source::Fun(var, body) => (Op::Fun(self.binder(*var)), &[*body]),
            Source::TypeFun(var, body) => (Op::TypeFun(*var, self.parameter(Parameter::Type(*var))), &[*body]),
            Source::NameFun(var, names, body) => {
                let differs_from = names.iter().map(|&name| self.name(name)).collect();
                let level = self.parameter(Parameter::Name(*var));
                (Op::NameFun(Rc::new(NameBinder { var: *var, level, differs_from })), &[*body])
            }
            Source::Apply(function, argument) => (Op::Apply, &[*function, *argument]),
            Source::ApplyType(function, ty) => (Op::ApplyType(self.ty(*ty)), &[*function]),
            Source::ApplyName(function, name) => (Op::ApplyName(self.name(*name)), &[*function]),
            Source::Block(decls, body) => return self.block(decls, *body, span),
            Source::If(condition, yes, no) => (Op::If, &[*condition, *yes, *no]),
            Source::Try(body, handler) => (Op::Try, &[*body, *handler]),
            Source::Constant(var) => (Op::Constant(*var), &[]),
            Source::Catch(body, var, handler) => (Op::Catch(self.binder(*var)), &[*body, *handler]),
            Source::For { var, from, to, is_downward, body } => {
                (Op::For(self.binder(*var), *is_downward), &[*from, *to, *body])
            }
            Source::Intrinsic(operation, ty, operands) => (Op::Intrinsic(*operation, self.ty(*ty)), operands),
            Source::Field(record, ctor, position) => (Op::Field(*ctor, *position), &[*record]),
            Source::Match(subject, arms) => {
                let is_lenient = self.store.lenient_matches.contains(&id);
                let subject = self.term(*subject);
                let arms = arms.iter().map(|arm| {
                    self.scoped(|this| {
                        let op = Op::Arm(this.pattern(&arm.pattern, is_lenient));
                        this.form(op, &[arm.body], span)
                    })
                });
                return Term::new(Op::Match, [subject].into_iter().chain(arms), span);
            }
            Source::Unary(op, operand) => (Op::Unary(*op), &[*operand]),
            Source::Binary(op, left, right) => (Op::Binary(*op), &[*left, *right]),
            Source::Tuple(parts) => (Op::Tuple, parts),
            Source::Project(tuple, index) => (Op::Project(*index), &[*tuple]),
            Source::Construct(ctor, parts) => (Op::Construct(*ctor), parts),
            Source::List(elements) => {
                return elements.iter().rfold(Term::leaf(Op::Construct(CtorId::NIL), span), |tail, &head| {
                    Term::new(Op::Construct(CtorId::CONS), [self.term(head), tail], span)
                });
            }
            Source::Typecase { subject, actual, binder, matched, otherwise } => {
                (Op::Typecase(self.ty(*actual), self.binder(*binder)), &[*subject, *matched, *otherwise])
            }
            Source::Pack { hidden, part, ty } => (Op::Pack { hidden: self.ty(*hidden), ty: self.ty(*ty) }, &[*part]),
            Source::Link(path, ty) => (Op::Link(path.clone(), self.ty(*ty)), &[]),
            Source::Code(unbinders, body) => (Op::WrittenCode(self.written(unbinders, &[])), &[*body]),
            Source::Rebinding(unbinders, entries) => {
                let op = Op::WrittenRebinding(self.written(unbinders, entries));
                return Term::new(op, entries.iter().map(|entry| self.suspended(entry.term, entry.term)), span);
            }
            Source::Supply(rebinding, code) => (Op::Supply, &[*rebinding, *code]),
            Source::Override(left, right) => (Op::Override, &[*left, *right]),
            Source::Run(code) => (Op::Run, &[*code]),
            Source::Rename { needs, operand, gives } => (
                Op::Rename(Rc::new(Renamings { needs: self.renaming(needs), gives: self.renaming(gives) })),
                &[*operand],
            ),
            Source::Marshal(mark, operand) => (Op::Marshal(*mark), &[*operand]),
            Source::Unmarshal(mark, operand) => (Op::Unmarshal(*mark), &[*operand]),
            Source::Send(channel, packet) => (Op::Send, &[*channel, *packet]),
            Source::Recv(channel, receiver) => (Op::Recv, &[*channel, *receiver]),
            Source::Unbind(unbinders, body) => {
                (Op::Unbind(unbinders.iter().map(|&(name, var)| (name, self.binder(var))).collect()), &[*body])
            }
            Source::Rebind { subject, rebinders, orelse } => {
                let op = Op::Rebind(rebinders.iter().map(|rebinder| (rebinder.name, rebinder.ty)).collect());
                let parts = [*subject].into_iter().chain(rebinders.iter().map(|rebinder| rebinder.term)).chain(*orelse);
                return Term::new(op, parts.map(|part| self.term(part)), span);
            }
        };
        match op {
            Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) => Term::new(op, [self.suspended(parts[0], id)], span),
            Op::WrittenCode(_) => Term::new(op, [self.suspended(parts[0], parts[0])], span),
            _ => self.form(op, parts, span),
        }
    }

    fn block(&mut self, decls: &[Decl], body: TermId, span: Span) -> Term {
        let op = Op::Block(self.next);
        let mut parts: Vec<Term> = decls.iter().map(|decl| self.declaration(decl, span)).collect();
        parts.push(self.term(body));
        Term::new(op, parts, span)
    }

    fn declaration(&mut self, decl: &Decl, block: Span) -> Term {
        let mut after = |operand: TermId, op: &dyn Fn(&mut Self) -> Op| {
            let operand = self.term(operand);
            let span = operand.span;
            Term::new(op(self), [operand], span)
        };
        match decl {
            Decl::Let(var, term) => after(*term, &|this| Op::Let(this.binder(*var))),
            Decl::Destructure(pattern, term) => after(*term, &|this| Op::Destructure(this.pattern(pattern, false))),
            Decl::Do(term) => after(*term, &|_| Op::Do),
            Decl::Lazy(var, term) => after(*term, &|this| Op::LazyLet(this.binder(*var))),
            Decl::Unpack { lazy, hidden, part, package } => after(*package, &|this| {
                this.parameter(Parameter::Type(*hidden));
                Op::Unpack { lazy: *lazy, hidden: *hidden, part: this.binder(*part) }
            }),
            Decl::Rec(group) => {
                let op = Op::Group(group.iter().map(|&(var, _)| self.binder(var)).collect());
                Term::new(op, group.iter().map(|&(_, definition)| self.term(definition)), block)
            }
            Decl::New(var, representation) => {
                self.parameter(Parameter::Type(*var));
                Term::leaf(Op::New(*var, self.ty(*representation)), block)
            }
            Decl::Mark(mark) => Term::leaf(Op::Mark(*mark), block),
        }
    }

    fn pattern(&mut self, pattern: &source::Pattern, is_lenient: bool) -> Rc<Pattern> {
        let (mut tests, mut binders) = (Vec::new(), Vec::new());
        self.flatten(pattern, &mut tests, &mut binders);
        let takes_any = |test: &&mut Test| !is_lenient && matches!(test, Test::Literal(Literal::Unit));
        tests.iter_mut().filter(takes_any).for_each(|test| *test = Test::Any);
        Rc::new(Pattern { tests: tests.into(), binders, is_lenient })
    }

    fn flatten(&mut self, pattern: &source::Pattern, tests: &mut Vec<Test>, binders: &mut Vec<Binder>) {
        use source::Pattern as Source;
        let (test, parts): (Test, &[Source]) = match pattern {
            Source::Wildcard => (Test::Any, &[]),
            Source::Var(var) => {
                binders.push(self.binder(*var));
                (Test::Variable, &[])
            }
            Source::Literal(literal) => (Test::Literal(literal.clone()), &[]),
            Source::Tuple(parts) => (Test::Tuple(parts.len()), parts),
            Source::Construct(ctor, parts) => (Test::Construct(*ctor, parts.len()), parts),
            Source::List(elements) => {
                for element in elements.iter() {
                    tests.push(Test::Construct(CtorId::CONS, 2));
                    stack::guard(|| self.flatten(element, tests, binders));
                }
                (Test::Construct(CtorId::NIL, 0), &[])
            }
        };
        tests.push(test);
        for part in parts {
            stack::guard(|| self.flatten(part, tests, binders));
        }
    }

    fn written(&mut self, unbinders: &[source::Unbinder], entries: &[source::RebindingEntry]) -> Rc<Written> {
        let unbinders =
            unbinders.iter().map(|unbinder| (self.binder(unbinder.var), self.name(unbinder.name))).collect();
        let entry = |entry: &source::RebindingEntry| WrittenEntry {
            name: self.name(entry.name),
            ty: self.ty(entry.ty),
            text: entry.same_as,
        };
        Rc::new(Written { unbinders, entries: entries.iter().map(entry).collect() })
    }

    fn renaming(&self, pairs: &[(source::Name, source::Name)]) -> Vec<Renamed> {
        pairs
            .iter()
            .map(|&(from, to)| Renamed { from: self.name(from), to: self.name(to), text: self.name(to) })
            .collect()
    }
}
