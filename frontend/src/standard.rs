//! The libraries that are built in, which are written in Cleat.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::predeclared::Context;
use crate::suggest::closest;
use crate::{
    Decl, Diagnostic, Discipline, ErrorKind, Features, FileId, Store, Term, TermId, VarId, add_source, excerpt,
    free_variables,
};
use rustc_hash::FxHashSet;
use std::path::Path;

pub const PREFIX: &str = "std/";

pub const IO: &str = "std/io";

const LIBRARIES: [(&str, &str); 6] = [
    ("std/list", include_str!("../std/list.cleat")),
    ("std/option", include_str!("../std/option.cleat")),
    ("std/string", include_str!("../std/string.cleat")),
    ("std/map", include_str!("../std/map.cleat")),
    ("std/stream", include_str!("../std/stream.cleat")),
    (IO, include_str!("../std/io.cleat")),
];

pub fn add_library(store: &mut Store, path: &str) -> Result<FileId, Diagnostic> {
    if let Some((_, text)) = LIBRARIES.iter().find(|library| library.0 == path) {
        let file = add_source(store, path, Path::new(""), text.as_bytes().to_vec())?;
        store.library_files.insert(file);
        return Ok(file);
    }
    let names = LIBRARIES.iter().map(|library| library.0);
    let hint = match closest(path.trim_end_matches(".cleat"), names.clone()) {
        Some(near) => format!("did you mean \"{near}\"?"),
        None => format!("the standard libraries are {}", names.collect::<Vec<_>>().join(", ")),
    };
    Err(Diagnostic::new(ErrorKind::Io, format!("there is no standard library \"{}\"", excerpt(path))).hint(hint))
}

/// The library that declares a function, type or constructor of this name.
pub fn defining(name: &str) -> Option<&'static str> {
    let declares = |line: &str| match line.strip_prefix("type ").and_then(|line| line.split_once('=')) {
        Some((head, variants)) => {
            let mut names = variants.split('|').chain([head]).map(|part| part.trim().split([' ', '(']).next());
            names.any(|declared| declared == Some(name))
        }
        None => line.strip_prefix("let ").and_then(|rest| rest.split(' ').find(|&word| word != "rec")) == Some(name),
    };
    LIBRARIES.iter().find(|(_, text)| text.lines().any(declares)).map(|library| library.0)
}

/// Drops from a thread's outermost block the functions of the standard library that it does not use.
/// Tells whether the block had any.
pub fn drop_unused(store: &mut Store, body: TermId) -> bool {
    let Term::Block(decls, result) = store.terms[body].clone() else { return false };
    if !decls.iter().any(|decl| is_from_library(store, decl)) {
        return false;
    }
    let mut used = FxHashSet::default();
    let note_uses = |term: TermId, used: &mut FxHashSet<VarId>| {
        store.for_each_subterm(term, |_, term| {
            if let Term::Var(var) = *term {
                used.insert(var);
            }
        });
    };
    note_uses(result, &mut used);
    // The libraries define only functions and constants, so leaving one out loses no effect.
    let unused =
        |var: VarId, used: &FxHashSet<VarId>| store.is_library(store.binders[var].span.file) && !used.contains(&var);
    let mut kept = Vec::new();
    for decl in decls.iter().rev() {
        match decl {
            Decl::Let(var, _) if unused(*var, &used) => {}
            Decl::Rec(group) if group.iter().all(|&(var, _)| unused(var, &used)) => {}
            #[rustfmt::skip]
            Decl::Let(..) | Decl::Rec(_) | Decl::Destructure(..) | Decl::Do(_) | Decl::Lazy(..) | Decl::Unpack { .. }
            | Decl::New(..) | Decl::Mark(_) => {
                decl.for_each_term(|term| note_uses(term, &mut used));
                kept.push(decl.clone());
            }
        }
    }
    kept.reverse();
    store.terms[body] = match kept.is_empty() {
        true => {
            store.spans[body] = store.spans[result];
            if let Some(&ty) = store.ascriptions.get(&result) {
                store.ascriptions.insert(body, ty);
            }
            store.terms[result].clone()
        }
        false => Term::Block(kept.into(), result),
    };
    true
}

/// Fills [`Store::equivalents`] for a thread's outermost block.
pub fn find_equivalents(store: &mut Store, body: TermId) {
    const EQUIVALENTS: [(&str, &str); 5] = [
        ("string_join", "Prim.String.concat"),
        ("string_concat", "Prim.String._join"),
        ("string_find", "Prim.String._find"),
        ("string_upper", "Prim.String.uppercase_ascii"),
        ("string_lower", "Prim.String.lowercase_ascii"),
    ];
    let Term::Block(decls, _) = store.terms[body].clone() else { return };
    // An import stands for a text, whose names the program may have given other meanings.
    let mut unchanged = FxHashSet::default();
    for decl in decls.iter() {
        let Some((var, definition)) = decl.lone_binding() else { continue };
        let is_own = |used: &VarId| *used == var || unchanged.contains(used);
        if !is_from_library(store, decl) || !free_variables(store, definition).variables.iter().all(is_own) {
            continue;
        }
        unchanged.insert(var);
        if let Some((_, name)) = EQUIVALENTS.iter().find(|(own, _)| *own == store.source_text(store.binders[var].span))
        {
            let name = store.symbol(name);
            let constant =
                Context { discipline: Discipline::Core, home: None }.constant(store, name).expect("the library has it");
            let term = store.add_term(Term::Constant(constant), store.spans[definition]);
            store.equivalents.insert(var, term);
        }
    }
}

/// The libraries use `lazy` and `try`, which a program should pay for only if it keeps them.
pub fn recount_features(store: &Store, body: TermId, features: &mut Features) {
    let is_lazy = |decl: &Decl| matches!(decl, Decl::Lazy(..) | Decl::Unpack { lazy: true, .. });
    (features.lazy, features.try_catch) = (false, false);
    store.for_each_subterm(body, |_, term| match term {
        Term::Try(..) | Term::Catch(..) => features.try_catch = true,
        Term::Block(decls, _) => features.lazy |= decls.iter().any(is_lazy),
        #[rustfmt::skip]
        Term::Var(_) | Term::Library(_) | Term::Channel(_) | Term::Literal(_) | Term::Error | Term::Update
        | Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Apply(..) | Term::ApplyType(..)
        | Term::ApplyName(..) | Term::If(..) | Term::Match(..) | Term::Unary(..) | Term::Binary(..) | Term::Tuple(_)
        | Term::Project(..) | Term::Construct(..) | Term::List(_) | Term::Typecase { .. } | Term::Pack { .. }
        | Term::Link(..) | Term::Code(..) | Term::Rebinding(..) | Term::Supply(..) | Term::Override(..) | Term::Run(_)
        | Term::Rename { .. } | Term::Marshal(..) | Term::Unmarshal(..) | Term::Send(..) | Term::Recv(..)
        | Term::Unbind(..) | Term::Rebind { .. }
        | Term::Constant(_) | Term::For { .. } | Term::Intrinsic(..) | Term::Field(..) => {}
    });
}

fn is_from_library(store: &Store, decl: &Decl) -> bool {
    let mut found = false;
    decl.for_each_binder(|var| found |= store.is_library(store.binders[var].span.file));
    found
}
