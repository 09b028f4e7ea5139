//! The names that could stand at a place in a text that is being typed.

use crate::analysis::Analysis;
use crate::documents::Documents;
use cleat_frontend::unfinished::{begins_declaration, closing_text};
use cleat_frontend::{Referent, Symbol};
use lsp_types::{CompletionItem, CompletionItemKind, CompletionList, Documentation};
use std::path::Path;

/// With more than so many names, the editor is told to ask again after the next key.
const MOST_OFFERED: usize = 500;

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '\'')
}

/// A check whose index has the candidates for `offset`, if there are any.
fn analyse(documents: &Documents, path: &Path, text: &str, offset: usize) -> Analysis {
    let (before, after) = text.split_at(offset);
    // A name must stand at the cursor, and what has been typed of it may be a keyword.
    let check = |before: &str, after: &str| {
        Analysis::new(documents, path, format!("{before}x{after}").into(), Some(before.len()))
    };
    let whole = check(before, after);
    if !whole.index.candidates.is_empty() && whole.index.broken.is_none() {
        return whole;
    }
    // What surrounds the cursor does not parse, or has an error before it.
    let mut line_starts = before.rmatch_indices('\n').map(|(at, _)| at + 1).chain([0]);
    let begins = |&at: &usize| {
        !before[at..].starts_with([' ', '\t'])
            && (begins_declaration(&before[at..]) || before[at..].split_whitespace().next() == Some("in"))
    };
    let start = whole
        .index
        .broken
        .map(|span| (span.start as usize).min(offset))
        .or_else(|| line_starts.find(begins))
        .unwrap_or(0);
    let closed = check(before, &closing_text(&before[start..]));
    if !closed.index.candidates.is_empty() && closed.index.broken.is_none() {
        return closed;
    }
    let path_start = before.trim_end_matches(|character| is_in_word(character) || character == '.').len();
    check(&format!("{}\nlet _ = {}", &before[..start], &before[path_start.max(start)..]), "")
}

pub fn complete(documents: &Documents, path: &Path, text: &str, offset: usize) -> CompletionList {
    let mut analysis = analyse(documents, path, text, offset);
    let mut candidates = std::mem::take(&mut analysis.index.candidates);
    let is_incomplete = candidates.len() > MOST_OFFERED;
    if is_incomplete {
        let typed = &text[text[..offset].trim_end_matches(is_in_word).len()..offset];
        candidates.retain(|&(name, _)| analysis.store.text(name).starts_with(typed));
        candidates.truncate(MOST_OFFERED);
    }
    let item = |(name, referent): (Symbol, Referent)| {
        let kind = match referent {
            Referent::Variable(var) if !analysis.is_function(analysis.store.binders[var].ty) => {
                CompletionItemKind::VARIABLE
            }
            Referent::Variable(_) | Referent::Builtin(_) => CompletionItemKind::FUNCTION,
            Referent::Channel(_) => CompletionItemKind::EVENT,
            Referent::Ctor(_) => CompletionItemKind::CONSTRUCTOR,
            Referent::Field(..) => CompletionItemKind::FIELD,
            Referent::Type(..) => CompletionItemKind::STRUCT,
            Referent::Module(_) => CompletionItemKind::MODULE,
        };
        let label = analysis.store.text(name).to_string();
        let (detail, documentation) = (analysis.store.describe(&label, referent), analysis.documentation(referent));
        CompletionItem {
            label,
            kind: Some(kind),
            detail: Some(detail),
            documentation: documentation.map(Documentation::String),
            ..Default::default()
        }
    };
    CompletionList { is_incomplete, items: candidates.into_iter().map(item).collect() }
}

/// The members of a predeclared module, each after its name and a dot, or else all that needs no import.
pub fn predeclared_names(module: Option<&str>) -> Vec<String> {
    let qualifier = module.map(|module| format!("{module}.")).unwrap_or_default();
    let analysis = analyse(&Documents::default(), Path::new(""), &qualifier, qualifier.len());
    analysis.index.candidates.iter().map(|&(name, _)| format!("{qualifier}{}", analysis.store.text(name))).collect()
}
