//! The free variables of an expression that has not been checked yet.

use super::ast::{Binder, Binding, DeclKind, Expr, ExprKind, Ident, Param, Pattern, Unbinder};
use crate::{Symbol, stack};
use rustc_hash::{FxHashMap, FxHashSet};

/// In the order of their first use.
pub fn free_variables(expr: Expr<'_>) -> Vec<Symbol> {
    let mut walk = Walk::default();
    walk.expr(expr);
    walk.free
}

#[derive(Default)]
struct Walk {
    /// The binders in scope, and how many of them have each name.
    scope: Vec<Symbol>,
    counts: FxHashMap<Symbol, usize>,
    free: Vec<Symbol>,
    seen: FxHashSet<Symbol>,
}

impl Walk {
    fn bind(&mut self, name: Symbol) {
        self.scope.push(name);
        *self.counts.entry(name).or_default() += 1;
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        let outer = self.scope.len();
        stack::guard(|| inside(self));
        for name in self.scope.drain(outer..) {
            *self.counts.entry(name).or_default() -= 1;
        }
    }

    fn under<'a>(&mut self, binders: impl IntoIterator<Item = Ident>, exprs: impl IntoIterator<Item = Expr<'a>>) {
        self.scoped(|walk| {
            binders.into_iter().for_each(|binder| walk.bind(binder.value));
            exprs.into_iter().for_each(|expr| walk.expr(expr));
        });
    }

    fn all<'a>(&mut self, exprs: impl IntoIterator<Item = Expr<'a>>) {
        self.under([], exprs);
    }

    fn expr(&mut self, expr: Expr<'_>) {
        use ExprKind::*;
        let names = |unbinder: &Unbinder<'_>| unbinder.binder.name;
        match expr.kind {
            Var(name) if self.counts.get(&name).is_none_or(|&count| count == 0) && self.seen.insert(name) => {
                self.free.push(name)
            }
            Var(_) | Int(_) | Float(_) | Bool(_) | String(_) | Unit | Error | Update | Link(..) => {}
            Fun(Param::Value(binder), body) => self.under([binder.name], [body]),
            Fun(_, only) | Ascribe(only, _) | ApplyType(only, _) | ApplyName(only, _) | Unary(_, only) => {
                self.all([only])
            }
            Project(only, _) | Field(only, _) | Caught(only, _) | Run(only) | Marshal(_, only) | Unmarshal(_, only) => {
                self.all([only])
            }
            Pack(pack) => self.all([pack.part]),
            Rename(rename) => self.all([rename.operand]),
            Apply(a, b) | Try(a, b) | Binary(_, a, b) | Send(a, b) | Recv(a, b) => self.all([a, b]),
            If(parts) => self.all(*parts),
            Catch(body, &raised, handler) => {
                self.all([body]);
                self.under([raised], [handler]);
            }
            For(it) => {
                self.all([it.from, it.to]);
                self.under([it.var], [it.body]);
            }
            Record(base, fields) => self.all(base.into_iter().chain(fields.iter().map(|field| field.1))),
            Tuple(parts) | Construct(_, parts) | Intrinsic(_, parts) | List(parts) => self.all(parts.iter().copied()),
            Block(block) | TakeApart(block) => self.scoped(|walk| {
                block.decls.iter().for_each(|decl| walk.decl(&decl.value));
                walk.expr(block.body);
            }),
            Match(found) => {
                self.all([found.subject]);
                for arm in found.arms {
                    self.scoped(|walk| {
                        walk.pattern(&arm.pattern);
                        walk.all(arm.guard.into_iter().chain([arm.body]));
                    });
                }
            }
            Typecase(typecase) => {
                self.all([typecase.subject]);
                self.under([typecase.binder], [typecase.matched]);
                self.all([typecase.otherwise]);
            }
            Code(code) => self.under(code.unbinders.iter().map(names), [code.body]),
            Rebinding(it) => self.under(it.unbinders.iter().map(names), it.entries.iter().map(|entry| entry.term)),
            Unbind(unbind) => self.under(unbind.unbinders.iter().map(|binder| binder.name), [unbind.body]),
            Rebind(it) => {
                self.all(it.rebinders.iter().map(|binding| binding.value).chain([it.subject]).chain(it.orelse))
            }
        }
    }

    fn decl(&mut self, decl: &DeclKind<'_>) {
        match *decl {
            DeclKind::Let(Binding { binder: Binder { name, .. }, value })
            | DeclKind::Strict(Binding { binder: Binder { name, .. }, value })
            | DeclKind::Lazy(Binding { binder: Binder { name, .. }, value })
            | DeclKind::Unpack { part: name, package: value, .. } => {
                self.expr(value);
                self.bind(name.value);
            }
            DeclKind::Rec(group) => {
                group.iter().for_each(|binding| self.bind(binding.binder.name.value));
                self.all(group.iter().map(|binding| binding.value));
            }
            DeclKind::Destructure { pattern, value, .. } => {
                self.expr(value);
                self.pattern(pattern);
            }
            DeclKind::Do(value) => self.expr(value),
            DeclKind::New(..)
            | DeclKind::Mark(_)
            | DeclKind::Types(_)
            | DeclKind::Channel(..)
            | DeclKind::Import(_)
            | DeclKind::Imported(..)
            | DeclKind::Broken(_) => {}
        }
    }

    fn pattern(&mut self, pattern: &Pattern<'_>) {
        pattern.for_each_variable(&mut |name| self.bind(name.value));
    }
}
