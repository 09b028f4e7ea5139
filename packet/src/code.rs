//! Code in a packet. It travels as closed source text, which the receiver's own checker reads:
//!
//! ```text
//! DECLARATIONS in fun #n => fun @a => new t = T in fun (x : U) => (code {y : V as #N0 | TERM} : W)
//! ```
//!
//! `TERM` is an abstraction, the body of some code, or an entry of a rebinding. Round it stand, in
//! this order, binders for the names, types, variables and unbinders that are free in it.

use crate::confine::Confinement;
use crate::types::revealed;
use crate::{Binding, Refusal};
use cleat_frontend::id::{Interner, Table};
use cleat_frontend::{
    Argument, Builtin, ChannelId, Decl, Declarations, Fragment, Intrinsic, MAX_SOURCE_BYTES, Name, Parameter, Printer,
    Program, Scope, Store, Symbol, Term, TermId, Type, TypeId, Unbinder, VarId, add_source, check_printed, define_id,
    free_variables, quote_type, show_type,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;
use std::rc::Rc;

define_id!(
    /// A distinct text.
    pub CodeId
);

/// Something whose value a closure holds. The library is captured too, since `unmarshal` rebinds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capture {
    Variable(VarId),
    Library(Builtin),
}

/// What is free in a term, in the order of the arguments, values and supplies of its node.
#[derive(Debug, Default)]
pub struct Outline {
    pub parameters: Vec<Parameter>,
    pub captures: Vec<Capture>,
    pub unbinders: Vec<Unbinder>,
}

/// A text that has passed the checker.
pub struct Received {
    /// The `TERM`.
    pub term: TermId,
    /// The `code { … | TERM}` round it, whose unbinders are those of the outline.
    pub wrapper: TermId,
    pub outline: Rc<Outline>,
    /// The whole text's type, and what each of its parameters may be.
    ty: TypeId,
    bounds: Vec<Bound>,
}

#[derive(Clone)]
enum Bound {
    AnyType,
    Represents(TypeId),
    Avoids(Rc<[Name]>),
}

/// The types of a node's parts, and of its term.
pub(crate) struct Signature {
    pub captures: Vec<TypeId>,
    pub supplies: Vec<TypeId>,
    pub result: TypeId,
}

/// All the code that has left or entered a run. Each term is printed once, and each text checked once.
#[derive(Default)]
pub struct Codes {
    /// The channels that the program declares, which are all that a packet may mention.
    scope: Scope,
    /// The library's binders.
    pub(crate) library: Vec<Binding>,
    texts: Interner<CodeId, Rc<str>>,
    verdicts: Table<CodeId, Option<Result<Rc<Received>, Refusal>>>,
    printed: FxHashMap<TermId, CodeId>,
    /// The texts that version 1 of the format cannot hold.
    extended: FxHashSet<CodeId>,
    outlines: FxHashMap<TermId, Rc<Outline>>,
    /// What the binders in the first `scanned` terms of the store say of their variables.
    bounds: FxHashMap<Parameter, Bound>,
    unbinders: FxHashMap<VarId, Name>,
    scanned: usize,
    pub(crate) confinement: Option<Confinement>,
}

impl Codes {
    pub(crate) fn new(store: &mut Store, program: &Program) -> Self {
        let declarations = Declarations { channels: program.declarations.channels.clone(), ..Declarations::default() };
        let library =
            Builtin::ALL.map(|it| Binding { name: store.symbol(it.name()), ty: it.ty(&mut store.types) }).into();
        Self { scope: Scope { declarations: declarations.into(), ..Scope::default() }, library, ..Self::default() }
    }

    pub fn outline(&mut self, store: &Store, term: TermId) -> Rc<Outline> {
        if let Some(outline) = self.outlines.get(&term) {
            return outline.clone();
        }
        self.scan(store);
        let (free, mut outline) = (free_variables(store, term), Outline::default());
        let mut pending = free.parameters;
        pending.extend(store.types.parameters(type_of(store, term)));
        for var in free.variables {
            pending.extend(store.types.parameters(store.binders[var].ty));
            match self.unbinders.get(&var) {
                Some(&name) => outline.unbinders.push(Unbinder { var, name }),
                None => outline.captures.push(Capture::Variable(var)),
            }
        }
        outline.captures.extend(free.library.into_iter().map(Capture::Library));
        let mut seen = FxHashSet::default();
        while let Some(parameter) = pending.pop() {
            if seen.insert(parameter) {
                outline.parameters.push(parameter);
                if let Some(&Bound::Represents(ty)) = self.bounds.get(&parameter) {
                    pending.extend(store.types.parameters(ty));
                }
            }
        }
        // Variables are numbered in the order of their binders, and a name's binder mentions no type.
        outline.parameters.sort_by_key(|&parameter| (matches!(parameter, Parameter::Type(_)), parameter));
        self.outlines.entry(term).or_insert(outline.into()).clone()
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn scan(&mut self, store: &Store) {
        for term in &store.terms.values().as_slice()[self.scanned..] {
            match term {
                Term::NameFun(var, names, _) => {
                    self.bounds.entry(Parameter::Name(*var)).or_insert_with(|| Bound::Avoids(names.clone()));
                }
                Term::Block(decls, _) => self.bounds.extend(decls.iter().filter_map(|decl| match *decl {
                    Decl::New(var, ty) => Some((Parameter::Type(var), Bound::Represents(ty))),
                    Decl::Let(..)
                    | Decl::Rec(_)
                    | Decl::Destructure(..)
                    | Decl::Do(_)
                    | Decl::Lazy(..)
                    | Decl::Unpack { .. }
                    | Decl::Mark(_) => None,
                })),
                Term::Code(unbinders, _) | Term::Rebinding(unbinders, _) => {
                    unbinders.iter().for_each(|it| _ = self.unbinders.entry(it.var).or_insert(it.name));
                }
                Term::Var(_)
                | Term::Library(_)
                | Term::Channel(_)
                | Term::Literal(_)
                | Term::Error
                | Term::Update
                | Term::Fun(..)
                | Term::TypeFun(..)
                | Term::Apply(..)
                | Term::ApplyType(..)
                | Term::ApplyName(..)
                | Term::If(..)
                | Term::Try(..)
                | Term::Match(..)
                | Term::Unary(..)
                | Term::Binary(..)
                | Term::Tuple(_)
                | Term::Project(..)
                | Term::Construct(..)
                | Term::List(_)
                | Term::Typecase { .. }
                | Term::Pack { .. }
                | Term::Link(..)
                | Term::Supply(..)
                | Term::Override(..)
                | Term::Run(..)
                | Term::Rename { .. }
                | Term::Marshal(..)
                | Term::Unmarshal(..)
                | Term::Send(..)
                | Term::Recv(..)
                | Term::Unbind(..)
                | Term::Rebind { .. }
                | Term::Constant(_)
                | Term::Catch(..)
                | Term::For { .. }
                | Term::Intrinsic(..)
                | Term::Field(..) => {}
            }
        }
        self.scanned = store.terms.len();
    }

    /// The text of a term.
    pub fn id(&mut self, store: &mut Store, term: TermId) -> CodeId {
        if let Some(&id) = self.printed.get(&term) {
            return id;
        }
        let closed = self.close(store, term);
        let mut printer = Printer::new(store);
        let text = match printer.term(closed, &[]) {
            Ok(body) if printer.declarations().is_empty() => body,
            Ok(body) => format!("{}in {body}", printer.declarations()),
            // Only too much text fails to print, and the size of its packet will show that.
            Err(_) => " ".repeat(MAX_SOURCE_BYTES),
        };
        let id = self.texts.intern(text.into());
        self.extended.extend(printer.is_extended.then_some(id));
        *self.printed.entry(term).or_insert(id)
    }

    /// Puts binders round a term. They are the term's own again, and no engine meets them.
    fn close(&mut self, store: &mut Store, term: TermId) -> TermId {
        let (outline, span) = (self.outline(store, term), store.spans[term]);
        let unbinders = outline.unbinders.iter().enumerate().map(|(index, unbinder)| Unbinder {
            name: Name::Constant(store.symbol(&format!("N{index}"))),
            ..*unbinder
        });
        let unbinders: Rc<[_]> = unbinders.collect();
        let needs = unbinders.iter().map(|unbinder| (unbinder.name, store.binders[unbinder.var].ty)).collect();
        let ty = store.types.intern(Type::Code(needs, type_of(store, term)));
        let mut closed = store.add_term(Term::Code(unbinders, term), span);
        // The term may owe its type to what its surroundings expected.
        store.ascriptions.insert(closed, ty);
        for capture in outline.captures.iter().rev() {
            if let Capture::Variable(var) = *capture {
                closed = store.add_term(Term::Fun(var, closed), span);
            }
        }
        let is_free =
            |name: &Name| !matches!(*name, Name::Var(var) if !outline.parameters.contains(&Parameter::Name(var)));
        for &parameter in outline.parameters.iter().rev() {
            let binder = match (parameter, self.bounds.get(&parameter)) {
                (Parameter::Type(var), Some(&Bound::Represents(ty))) => {
                    Term::Block([Decl::New(var, ty)].into(), closed)
                }
                (Parameter::Type(var), _) => Term::TypeFun(var, closed),
                (Parameter::Name(var), Some(Bound::Avoids(names))) => {
                    Term::NameFun(var, names.iter().copied().filter(is_free).collect(), closed)
                }
                (Parameter::Name(var), _) => Term::NameFun(var, [].into(), closed),
            };
            closed = store.add_term(binder, span);
        }
        closed
    }

    pub(crate) fn text(&self, code: CodeId) -> &str {
        &self.texts[code]
    }

    pub(crate) fn is_extended(&self, code: CodeId) -> bool {
        self.extended.contains(&code)
    }

    /// Code of a packet that has been accepted.
    pub fn received(&self, code: CodeId) -> &Rc<Received> {
        let Some(Ok(received)) = &self.verdicts[code] else { unreachable!("a packet with refused code is refused") };
        received
    }

    pub(crate) fn receive(&mut self, store: &mut Store, text: &str) -> Result<CodeId, Refusal> {
        let id = self.texts.find(text).unwrap_or_else(|| self.texts.intern(text.into()));
        if self.verdicts.cover(id, None).is_none() {
            let verdict = self.check(store, text).map(Rc::new);
            if let Ok(received) = &verdict {
                let mut printer = Printer::new(store);
                self.extended
                    .extend((printer.term(received.wrapper, &[]).is_ok() && printer.is_extended).then_some(id));
                if let Some(confinement) = &mut self.confinement {
                    confinement.code(store, received.term);
                }
                // Code that is sent on keeps its text, so the next receiver may know it already.
                self.printed.insert(received.term, id);
                self.outlines.insert(received.term, received.outline.clone());
            }
            self.verdicts[id] = Some(verdict);
        }
        self.verdicts[id].iter().flat_map(|verdict| verdict.as_ref().err()).next().cloned().map_or(Ok(id), Err)
    }

    fn check(&self, store: &mut Store, text: &str) -> Result<Received, Refusal> {
        let checked = add_source(store, "<packet>", Path::new(""), text.into())
            .and_then(|file| check_printed(store, file, &self.scope, None))
            .map_err(|error| {
                match error.message.split('`').nth(1).and_then(|name| Intrinsic::named(name.strip_prefix("Prim.")?)) {
                    Some(operation) if operation.reaches_outside() => format!(
                        "the packet carries its own `{}`, and may get that only from the receiver's bindings",
                        operation.name()
                    ),
                    _ => format!("the packet's code is ill-typed here ({}): {}", error.kind.name(), error.message),
                }
            })?;
        if checked.features.lazy || checked.features.link {
            return Err("the packet's code uses `lazy` or `link`, which do not combine with marks".into());
        }
        Received::unwrap(store, &checked).ok_or_else(|| "the packet is malformed: its code has the wrong shape".into())
    }

    /// This program's channel of that name, which must carry that type.
    pub(crate) fn own_channel(&self, store: &Store, name: Symbol, carries: TypeId) -> Result<ChannelId, Refusal> {
        let theirs = || format!("the packet mentions `channel {} : {}`", store.text(name), show_type(store, carries));
        match self.scope.declarations.channels.get(&name).map(|&id| (id, store.channels[id].carries)) {
            Some((channel, own)) if own == carries => Ok(channel),
            Some((_, own)) => Err(format!("{}, but here that channel carries {}", theirs(), quote_type(store, own))),
            None => Err(format!("{}, which is undeclared here", theirs())),
        }
    }
}

fn type_of(store: &Store, term: TermId) -> TypeId {
    store.ascriptions.get(&term).copied().unwrap_or_else(|| store.suspended_types[&term])
}

impl Received {
    pub fn term_type(&self, store: &Store) -> TypeId {
        if let Type::Code(_, result) = store.types[type_of(store, self.wrapper)] { result } else { TypeId::UNTYPED }
    }

    fn unwrap(store: &Store, checked: &Fragment) -> Option<Self> {
        let (mut outline, mut bounds, mut wrapper) = (Outline::default(), Vec::new(), checked.term);
        loop {
            let mut bind = |parameter, bound| {
                outline.parameters.push(parameter);
                bounds.push(bound);
            };
            wrapper = match store.terms[wrapper] {
                Term::TypeFun(var, inner) => (bind(Parameter::Type(var), Bound::AnyType), inner).1,
                Term::NameFun(var, ref names, inner) => {
                    (bind(Parameter::Name(var), Bound::Avoids(names.clone())), inner).1
                }
                Term::Block(ref decls, inner) => {
                    for decl in decls.iter() {
                        let &Decl::New(var, ty) = decl else { return None };
                        bind(Parameter::Type(var), Bound::Represents(ty));
                    }
                    inner
                }
                _ => break,
            };
        }
        while let Term::Fun(var, inner) = store.terms[wrapper] {
            outline.captures.push(Capture::Variable(var));
            wrapper = inner;
        }
        let Term::Code(ref unbinders, term) = store.terms[wrapper] else { return None };
        let mut names = FxHashSet::default();
        unbinders.iter().all(|it| matches!(it.name, Name::Constant(_)) && names.insert(it.name)).then_some(())?;
        outline.unbinders = unbinders.to_vec();
        outline.captures.extend(free_variables(store, term).library.into_iter().map(Capture::Library));
        Some(Self { term, wrapper, outline: outline.into(), ty: checked.ty, bounds })
    }

    /// Whether a `Closure` may have this code.
    pub(crate) fn is_abstraction(&self, store: &Store) -> bool {
        matches!(store.terms[self.term], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..))
    }

    /// Applies the text's type to the arguments, if they are within their bounds.
    pub(crate) fn signature(&self, store: &mut Store, arguments: &[Argument]) -> Result<Signature, Refusal> {
        self.apply(store, arguments).ok_or_else(|| "some code has type or name arguments that do not suit it".into())
    }

    fn apply(&self, store: &mut Store, arguments: &[Argument]) -> Option<Signature> {
        (arguments.len() == self.bounds.len()).then_some(())?;
        let arguments: Vec<_> = arguments.iter().map(|&argument| revealed(store, argument)).collect();
        let given: FxHashMap<_, _> = self.outline.parameters.iter().copied().zip(arguments.iter().copied()).collect();
        let mut at_run_time = |ty| store.types.substitute(ty, |parameter| given.get(&parameter).copied());
        let spelled =
            |name| if let Name::Var(var) = name { given[&Parameter::Name(var)] } else { Argument::Name(name) };
        let is_within = |(bound, &argument): (&Bound, &Argument)| match (bound, argument) {
            (Bound::AnyType, Argument::Type(_)) => true,
            (&Bound::Represents(representation), Argument::Type(ty)) => at_run_time(representation) == ty,
            (Bound::Avoids(names), Argument::Name(_)) => names.iter().all(|&name| spelled(name) != argument),
            _ => false,
        };
        self.bounds.iter().zip(&arguments).all(is_within).then_some(())?;

        // The parts are held to the types of their binders, which is what the term relies on.
        let mut type_of = |capture| match capture {
            Capture::Variable(var) => store.types.substitute(store.binders[var].ty, |it| given.get(&it).copied()),
            Capture::Library(builtin) => builtin.ty(&mut store.types),
        };
        let captures = self.outline.captures.iter().map(|&capture| type_of(capture)).collect();
        let supplies = self.outline.unbinders.iter().map(|it| type_of(Capture::Variable(it.var))).collect();

        let mut quantified = self.bounds.iter().zip(arguments).filter(|(it, _)| !matches!(it, Bound::Represents(_)));
        let mut ty = self.ty;
        loop {
            ty = match store.types[ty] {
                Type::Forall(body) | Type::ForallName(_, body) => store.types.open(body, quantified.next()?.1),
                Type::Arrow(_, to) => to,
                Type::Code(_, result) => return Some(Signature { captures, supplies, result }),
                _ => return None,
            };
        }
    }
}
