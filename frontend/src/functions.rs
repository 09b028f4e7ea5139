//! Which named function a place in the source belongs to, for backtraces and profiles.

use crate::{Decl, Span, Store, Term};

pub struct Functions<'a> {
    /// By file and start, each with the position of the one that it is inside.
    all: Vec<(Span, &'a str, Option<usize>)>,
}

impl<'a> Functions<'a> {
    pub fn of(store: &'a Store) -> Self {
        let mut bindings: Vec<_> = store.constants.iter().map(|(&var, constant)| (var, constant.definition)).collect();
        for decl in
            store.terms.values().flat_map(|term| if let Term::Block(decls, _) = term { &decls[..] } else { &[] })
        {
            match decl {
                Decl::Let(var, term) => bindings.push((*var, *term)),
                Decl::Rec(group) => bindings.extend(group.iter()),
                _ => {}
            }
        }
        bindings
            .retain(|&(_, term)| matches!(store.terms[term], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..)));
        let named =
            bindings.into_iter().filter_map(|(var, term)| Some((store.spans[term], store.source_name(var)?, None)));
        let mut all: Vec<_> = named.filter(|(_, name, _)| !name.starts_with(crate::HIDDEN_PREFIX)).collect();
        all.sort_by_key(|(span, ..)| (span.file, span.start, u32::MAX - span.end));
        for at in 1..all.len() {
            all[at].2 = Self::innermost(&all, at - 1, all[at].0);
        }
        Self { all }
    }

    fn innermost(all: &[(Span, &str, Option<usize>)], last: usize, place: Span) -> Option<usize> {
        std::iter::successors(Some(last), |&at| all[at].2)
            .find(|&at| all[at].0.file == place.file && place.end <= all[at].0.end)
    }

    /// The innermost one, and its own place. None outside every function.
    pub fn round(&self, place: Span) -> Option<(&'a str, Span)> {
        let last = self
            .all
            .partition_point(|(span, ..)| (span.file, span.start) <= (place.file, place.start))
            .checked_sub(1)?;
        Self::innermost(&self.all, last, place).map(|at| (self.all[at].1, self.all[at].0))
    }
}

impl Store {
    /// `file:line:column`, with the column in characters.
    pub fn place(&self, span: Span) -> String {
        let file = &self.files[span.file];
        let before = &file.text[..file.text.floor_char_boundary(span.start as usize)];
        let line = before.rsplit('\n').next().unwrap_or("");
        format!("{}:{}:{}", file.name, 1 + before.matches('\n').count(), 1 + line.chars().count())
    }
}
