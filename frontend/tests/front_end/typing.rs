//! The sentences of the language manual, each tried with a program. The table is `typing.txt`.

use crate::support::*;
use cleat_frontend::*;

#[test]
fn each_program_gets_its_verdict() {
    let rows = include_str!("typing.txt").lines().filter(|line| !line.is_empty() && !line.starts_with("--"));
    let wrong = rows.filter_map(|row| {
        let (program, expected) = row.split_once("  ==>  ").unwrap();
        let found = verdict(program);
        (found != expected).then(|| format!("{row}, but found {found}"))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_program_has_the_strategies_of_its_row() {
    for (text, expected) in [
        ("typecase !code {| 1} : int of x : int => x else 0", "value name need redex destruct"),
        ("link \"f\" : int", "value name need"),
        ("channel c : int in 1", "destruct redex"),
        ("update", "destruct redex value"),
        ("mark M in update", "destruct redex"),
        ("pragma types untyped lazy x = code {| 1} in x", "value name need"),
        ("pragma types untyped 1.[]", "name value"),
        ("pragma types static 1", "name value"),
        ("pragma types intersection 1", "value name"),
    ] {
        let program = accepted(&mut Store::default(), text);
        let allowed: Vec<_> = program.allowed_strategies().iter().map(|strategy| strategy.name()).collect();
        assert_eq!(allowed.join(" "), expected, "{text}");
        assert_eq!(program.strategy.name(), allowed[0]);
    }
}

#[test]
fn only_written_types_mention_a_new_name() {
    let mut store = Store::default();
    let text = "new t = int let written : t = 1 let inferred = written let f (x : t) : t = x let id @a (v : a) = v
                in (id written, id @t written)";
    accepted(&mut store, text);
    let binders =
        store.binders.values().map(|it| format!("{} : {}", store.text(it.name.unwrap()), show_type(&store, it.ty)));
    assert_eq!(binders.take(4).collect::<Vec<_>>(), ["written : t", "inferred : int", "x : t", "f : int -> int"]);
    let arguments = store.terms.values().filter_map(|term| match *term {
        Term::ApplyType(_, ty) => Some(show_type(&store, ty)),
        _ => None,
    });
    assert_eq!(arguments.collect::<Vec<_>>(), ["int", "t"]);
}

#[test]
fn a_rebind_compares_types_in_one_spelling() {
    for (system, one, other, equal) in [
        ("mixed", "int^0 -> (int^1)^1", "int -> int^2", true),
        ("mixed", "(int -> int)^1", "int -> int^1", false),
        ("static", "int^{a : int, b : bool}", "int^{b : bool, a : int}", true),
        ("static", "int^{a : int}{}", "int^{}{a : int}", false),
        ("intersection", "(int -> int & bool)^1", "(int -> bool^1) & (int -> int)^1", true),
        ("intersection", "int & int^1", "int", false),
    ] {
        let mut store = Store::default();
        accepted(&mut store, &format!("pragma types {system} unbind {{x : {one}, y : {other} | 1}}"));
        let types: Vec<_> = store.binders.values().map(|binder| binder.ty).collect();
        assert!(matches!(store.types[types[0]], Type::Level(_)));
        assert_eq!(types[0] == types[1], equal, "{one} and {other}");
    }
}
