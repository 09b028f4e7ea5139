//! The predeclared library: all of it checks, its manual page is made from it, and nothing leaves it.

use cleat_frontend::predeclared::{Context, module_names, names_in};
use cleat_frontend::{Discipline, Referent, Store, show_type};
use std::path::Path;

const INTRODUCTION: &str = "\
# The predeclared library

These names need no import, and cost nothing unless they are used. A declaration of the same name hides one. Where
OCaml's standard library has a function, it has the same name, order of arguments and meaning. A character is an `int`,
and where OCaml raises, Cleat raises `argument`. Types leave out their leading `forall`s.

This page is made from `frontend/library` by `CLEAT_WRITE_DOCS=1 cargo test -p cleat-frontend predeclared`.
";

fn modules() -> impl Iterator<Item = Option<&'static str>> {
    [None].into_iter().chain(module_names().map(Some))
}

fn without_quantifiers(mut ty: &str) -> &str {
    while let Some((_, body)) = ty.strip_prefix("forall ").and_then(|rest| rest.split_once(". ")) {
        ty = body;
    }
    ty
}

fn section(module: Option<&str>) -> String {
    let mut store = Store::default();
    let members = Context { discipline: Discipline::Core, home: None }.members(&mut store, module);
    let (mut types, mut rows, mut summary) = (String::new(), String::new(), None);
    for (name, referent) in members {
        let name = store.text(name).clone();
        match referent {
            Referent::Type(..) => types += &format!("- `{}`\n", store.describe(&name, referent)),
            Referent::Variable(var) => {
                let binder = store.binders[var];
                let comment = store.files[binder.span.file].text.lines().map_while(|line| line.strip_prefix("-- "));
                summary.get_or_insert_with(|| comment.collect::<Vec<_>>().join("\n"));
                let (ty, note) = (show_type(&store, binder.ty), store.comment_above(binder.span).replace('|', "\\|"));
                rows += &format!("| `{name}` | `{}` | {note} |\n", without_quantifiers(&ty));
            }
            _ => {}
        }
    }
    let (title, summary) = (module.unwrap_or("The prelude"), summary.unwrap());
    format!("\n## {title}\n\n{summary}\n\n{types}\n| name | type | note |\n| --- | --- | --- |\n{rows}")
        .replace("\n\n\n", "\n\n")
}

#[test]
fn the_manual_page_is_that_of_the_source() {
    let page = modules().map(section).fold(INTRODUCTION.to_owned(), |page, section| page + &section);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/library.md");
    if std::env::var_os("CLEAT_WRITE_DOCS").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "docs/library.md is out of date; it says how to make it");
}

/// Stored packets name these too, so a line of the snapshot may never go or change.
#[test]
fn private_names_keep_their_types() {
    let (mut store, mut listed) = (Store::default(), String::new());
    for (module, name) in modules().flat_map(|module| names_in(module).map(move |name| (module, name))) {
        let path = module.map_or(name.into(), |module| format!("{module}.{name}"));
        let symbol = store.symbol(&format!("Prim.{path}"));
        let [_, typed] = [Discipline::Untyped, Discipline::Core]
            .map(|discipline| Context { discipline, home: None }.constant(&mut store, symbol).unwrap());
        if name.starts_with('_') {
            listed += &(store.describe(&path, Referent::Variable(typed)) + "\n");
        }
    }
    insta::assert_snapshot!(listed);
}
