//! Types and names as they are written: their scope, their aliases and their well-formedness.

use super::{Checker, Expected, Reason, TypeName};
use crate::infer::Ty;
use crate::scoped::Scoped;
use crate::syntax::ast::{self, Ident, NameKind, Param, TypeKind};
use crate::{
    Argument, Diagnostic, ErrorKind, Fallible, Name, NameContext, NameVar, Parameter, Span, Symbol, Type,
    TypeDefinition, TypeId, TypeVar, levels, stack,
};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct State {
    /// The variables that the type being read binds itself.
    locals: Scoped<TypeVar>,
    /// Whether it belongs to a `type` or `channel` declaration.
    pub in_declaration: bool,
    /// The aliases of the group being declared; None while one is being expanded.
    pub aliases: FxHashMap<Symbol, Option<TypeDefinition>>,
    pub primitives: Vec<(Symbol, TypeDefinition)>,
    /// Where each type, constructor and channel was first declared.
    pub places: FxHashMap<(&'static str, Symbol), Span>,
}

impl State {
    /// Forgets the type that was being read when an error came.
    pub fn reset(&mut self) {
        (self.locals, self.in_declaration) = (Scoped::default(), false);
    }
}

impl<'a> Checker<'a, '_> {
    /// A written type as it is at run time, and as the checker sees it.
    pub(super) fn annotation(&mut self, ty: &'a ast::Type<'a>) -> Fallible<(TypeId, Expected)> {
        let seen = if self.untyped() { TypeId::UNTYPED } else { self.resolve(ty)? };
        // A level system checks by itself, but a trace shows its annotations.
        let written = if self.rules.discipline.has_levels() {
            levels::canonical(self.store, self.rules.discipline, ty)?
        } else {
            seen
        };
        Ok((written, Expected { ty: self.import(seen), reason: Reason::Annotation(ty.span) }))
    }

    pub(super) fn optional_annotation(&mut self, ty: ast::Annotation<'a>) -> Fallible<Option<(TypeId, Expected)>> {
        ty.0.map(|ty| self.annotation(ty)).transpose()
    }

    pub fn resolve(&mut self, ty: &'a ast::Type<'a>) -> Fallible<TypeId> {
        stack::guard(|| {
            let resolved = match ty.value {
                TypeKind::Named(name, arguments) => return self.named_type(name, arguments, ty.span),
                TypeKind::Unit => Type::Unit,
                TypeKind::Tuple(parts) => Type::Tuple(self.resolve_all(parts)?),
                TypeKind::Arrow(from, to) => Type::Arrow(self.resolve(from)?, self.resolve(to)?),
                TypeKind::Forall(&Param::Name(name, avoided), body) => self.scoped(|checker| {
                    let (var, avoided) = checker.bind_name_variable(name, avoided)?;
                    let body = checker.resolve(body)?;
                    Ok(Type::ForallName(avoided.into(), checker.store.types.close(body, Parameter::Name(var))))
                })?,
                TypeKind::Forall(&(Param::Type(name) | Param::Value(ast::Binder { name, .. })), body) => {
                    Type::Forall(self.resolve_under(&[name.value], std::slice::from_ref(body))?[0])
                }
                TypeKind::Exists(name, body) => {
                    Type::Exists(self.resolve_under(&[name], std::slice::from_ref(body))?[0])
                }
                TypeKind::Code(needs, result) => Type::Code(self.resolve_context(needs)?, self.resolve(result)?),
                TypeKind::Rebinding { needs, gives, open } => {
                    Type::Rebinding { needs: self.resolve_context(needs)?, gives: self.resolve_context(gives)?, open }
                }
                // The table of features has refused these in the core.
                TypeKind::PlainCode | TypeKind::Intersection(_) | TypeKind::Level(..) | TypeKind::Stack(..) => {
                    Type::Untyped
                }
            };
            Ok(self.store.types.intern(resolved))
        })
    }

    fn resolve_all(&mut self, types: &'a [ast::Type<'a>]) -> Fallible<Rc<[TypeId]>> {
        types.iter().map(|ty| self.resolve(ty)).collect()
    }

    /// Resolves types in which `parameters[i]` becomes `Bound(i)`.
    pub(super) fn resolve_under(
        &mut self,
        parameters: &[Symbol],
        types: &'a [ast::Type<'a>],
    ) -> Fallible<Rc<[TypeId]>> {
        let (start, mut variables) = (self.written.locals.depth(), FxHashMap::default());
        for (index, &name) in parameters.iter().enumerate() {
            let var = self.store.type_vars.push(name);
            variables.insert(Parameter::Type(var), index as u32);
            if name != self.underscore {
                self.written.locals.bind(name, var);
            }
        }
        let types = self.resolve_all(types)?;
        self.written.locals.restore(start);
        Ok(types.iter().map(|&ty| self.store.types.close_all(ty, |found| variables.get(&found).copied())).collect())
    }

    fn named_type(&mut self, name: Symbol, arguments: &'a [ast::Type<'a>], span: Span) -> Fallible<TypeId> {
        let word = Span { end: span.end.min(span.start + self.store.text(name).len() as u32), ..span };
        self.offer(super::completion::Sort::Type, name, word);
        let local = self.written.locals.get(name).copied();
        let definition = match local.map(TypeName::Variable).or_else(|| self.find_type(name)) {
            Some(TypeName::Variable(_)) if local.is_none() && self.written.in_declaration => {
                let message = format!("a declared type or channel cannot mention the variable {}", self.quote(name));
                let hint = "`new` and `unpack` make their types at run time; pass one as a type parameter instead";
                return Err(Diagnostic::new(ErrorKind::Scope, message).at(span).hint(hint).into());
            }
            Some(TypeName::Variable(var)) => {
                TypeDefinition { parameters: 0, body: self.store.types.intern(Type::Var(var)) }
            }
            Some(TypeName::Declared(definition)) => {
                let own_name = self.store.unqualified(name);
                self.store.note_mention(word, crate::Referent::Type(own_name, definition));
                definition
            }
            Some(TypeName::Alias(alias, body)) => self.expand_alias(alias, body)?,
            None => return Err(self.unknown_type(name, self.written.locals.names().collect(), span)),
        };
        if definition.parameters as usize != arguments.len() {
            return Err(self.wrong_count(name, "type argument", definition.parameters as usize, arguments.len(), span));
        }
        let arguments: Vec<_> = self.resolve_all(arguments)?.iter().copied().map(Argument::Type).collect();
        self.require_room_for_types(span)?;
        Ok(self.store.types.open_all(definition.body, &arguments))
    }

    pub(super) fn expand_alias(
        &mut self,
        alias: &'a ast::TypeDef<'a>,
        body: &'a ast::Type<'a>,
    ) -> Fallible<TypeDefinition> {
        let name = alias.name.value;
        if let Some(&state) = self.written.aliases.get(&name) {
            return state.ok_or_else(|| {
                let message = format!("the alias {} contains itself", self.quote(name));
                let hint = "only a type with constructors can be recursive";
                Diagnostic::new(ErrorKind::Type, message).at(alias.name.span).hint(hint).into()
            });
        }
        self.written.aliases.insert(name, None);
        // The variables of the definition that mentions the alias are not in its scope.
        let outer = (std::mem::take(&mut self.written.locals), std::mem::take(&mut self.names));
        let parameters: Vec<_> = alias.parameters.iter().map(|parameter| parameter.value).collect();
        let body = self.resolve_under(&parameters, std::slice::from_ref(body));
        (self.written.locals, self.names) = outer;
        let definition = TypeDefinition { parameters: parameters.len() as u32, body: body?[0] };
        self.written.aliases.insert(name, Some(definition));
        Ok(definition)
    }

    fn resolve_context(&mut self, entries: &'a [(ast::Name, ast::Type<'a>)]) -> Fallible<NameContext> {
        let (mut resolved, mut seen) = (Vec::new(), Vec::new());
        for (name, ty) in entries {
            let ((written_name, node), written) = (self.name(name)?, self.resolve(ty)?);
            resolved.push((written_name, written));
            seen.push((node, self.import(written)));
        }
        self.require_well_formed(&seen, |index| entries[index].0.span)?;
        Ok(resolved.into())
    }

    /// (WF-Name-Ctx): names that could be equal have one type.
    pub(super) fn require_well_formed(&mut self, entries: &[(Ty, Ty)], place: impl Fn(usize) -> Span) -> Fallible<()> {
        for (first, second) in self.graph.collisions(entries.iter().map(|&(name, _)| name)) {
            if self.graph.unify(entries[first].1, entries[second].1).is_err() {
                let error = self.conflict([entries[first], entries[second]], place(second));
                return Err(error.label(place(first), "the other is here").into());
            }
        }
        Ok(())
    }

    /// A name as it is at run time, and as the checker sees it.
    pub(super) fn name(&mut self, name: &ast::Name) -> Fallible<(Name, Ty)> {
        let resolved = match name.value {
            NameKind::Constant(symbol) => Name::Constant(symbol),
            NameKind::Var(symbol) => match self.names.get(symbol) {
                Some(&var) => Name::Var(var),
                None => return Err(self.unbound_name_variable(symbol, name.span)),
            },
        };
        Ok((resolved, self.graph.import_name(resolved)))
    }

    pub(super) fn bind_name_variable(&mut self, name: Ident, avoided: &[ast::Name]) -> Fallible<(NameVar, Vec<Name>)> {
        let var = self.store.name_vars.push(name.value);
        let variable = self.graph.variable(Parameter::Name(var));
        if name.value != self.underscore {
            self.names.bind(name.value, var);
        }
        let mut names = Vec::with_capacity(avoided.len());
        for other in avoided {
            let (resolved, node) = self.name(other)?;
            if node != variable {
                self.graph.assume_distinct(variable, &[node]);
                names.push(resolved);
            } else if !self.untyped() {
                return Err(Diagnostic::new(ErrorKind::Type, "a name cannot differ from itself").at(other.span).into());
            }
        }
        names.sort();
        names.dedup();
        Ok((var, names))
    }
}
