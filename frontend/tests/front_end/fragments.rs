//! Code that arrives after the program: entries of a REPL, patches and linked files.

use crate::support::*;
use cleat_frontend::*;

/// Checks each entry in the scope of those before it, and gives its type or its kind of error.
fn session(entries: &[&str]) -> Vec<String> {
    let (mut store, mut scope) = (Store::default(), Scope::default());
    let outcomes = entries.iter().map(|entry| {
        let file = add(&mut store, entry);
        match check_fragment(&mut store, &NO_FILES, file, &scope, None) {
            Err(error) if error.ended_early() => "more".into(),
            Err(error) => error.kind.name().into(),
            Ok(fragment) if fragment.has_result => show_type(&store, fragment.ty),
            Ok(fragment) => {
                scope.declarations = fragment.declarations;
                scope.entries.extend(fragment.entries);
                "declared".into()
            }
        }
    });
    outcomes.collect()
}

#[test]
fn entries_see_earlier_ones() {
    let entries = [
        ("type t = A | B(int) let f @a (x : a) = (x, B(1))", "declared"),
        ("f true", "bool * t"),
        ("new n = string unpack u, p = pack int, 1 as exists a. a", "declared"),
        ("fun (x : n) => (x, p)", "string -> string * u"),
        ("type v = C type v = D", "scope"),
        ("channel c : t let d = c", "declared"),
        ("let c = 1", "declared"),
        ("(c, d)", "int * chan t"),
        ("import \"std/list\"", "declared"),
        ("map show_int [1]", "list string"),
    ];
    assert_eq!(session(&entries.map(|entry| entry.0)), entries.map(|entry| entry.1));
}

#[test]
fn unfinished_input_is_told_from_wrong_input() {
    let unfinished = ["", "let x =", "let x = 1 in", "match 1 with _ => 2", "(1,", "1 + -- soon\n", "if true then 1"];
    assert!(session(&unfinished).iter().all(|outcome| outcome == "more"));
    assert!(session(&["1 +)", "let = 1", "\"open", "1 2 end"]).iter().all(|outcome| outcome == "syntax"));
}

#[test]
fn a_patch_is_checked_at_its_frame() {
    let mut store = Store::default();
    let program = accepted(&mut store, "type t = T(int) in update");
    let fresh = store.types.intern(Type::Fresh { serial: 1, representation: TypeId::INT });
    let function = store.types.intern(Type::Arrow(fresh, TypeId::INT));
    let scope = vec![(store.symbol("k"), fresh), (store.symbol("g"), function)];
    for (text, recursive, refusal) in [
        ("f := fun n => match T(n) with T(m) => m + k end", true, None),
        ("f := g", false, None),
        ("f := g", true, Some(ErrorKind::Type)),
        ("f := k", false, Some(ErrorKind::Type)),
        ("f := h", false, Some(ErrorKind::Scope)),
        ("f := lazy h = g in h", false, Some(ErrorKind::Feature)),
        ("f := g.[]", false, Some(ErrorKind::Feature)),
    ] {
        let patch = parse_patch(&mut store, text).unwrap();
        let checked =
            check_patch(&mut store, &program, &patch, &PatchSite { ty: function, recursive, scope: scope.clone() });
        assert_eq!(checked.err().map(|error| error.kind), refusal, "{text}");
    }
    assert_eq!(parse_patch(&mut store, "x := type t = A in 1").unwrap_err().kind, ErrorKind::Syntax);
    let (point, patch) = parse_numbered_patch(&mut store, "1_0: x := g k k").unwrap();
    assert_eq!((point, patch.mentions), (10, vec![scope[1].0, scope[0].0]));
}

#[test]
fn linked_data_types_are_equal_only_if_declared_alike() {
    let files = Files(&[
        ("alike", "type tree b = Leaf | Node(forest b, b) and forest c = Forest(list (tree c)) in Node(Forest([]), 1)"),
        (
            "reordered",
            "type tree b = Node(forest b, b) | Leaf and forest c = Forest(list (tree c)) in Node(Forest([]), 1)",
        ),
        ("broken", "1 +"),
    ]);
    let mut store = Store::default();
    let text = "type tree a = Leaf | Node(forest a, a) and forest a = Forest(list (tree a)) in (Leaf : tree int)";
    let program = accepted(&mut store, text);
    let site = store.spans[program.threads[0].body];
    let mut link = |path| check_link(&mut store, &files, site, path, program.ty, Strategy::Need).map(|it| it.strategy);
    assert_eq!(link("alike"), Ok(Strategy::Need));
    for path in ["reordered", "broken", "missing"] {
        let error = link(path).unwrap_err();
        assert!(error.kind == ErrorKind::Link && error.message.contains(path), "{error:?}");
    }
}

#[test]
fn subtyping_is_public() {
    let mut store = Store::default();
    let [closed, open] = ["rebinding {| #X : int, #Y : int}", "rebinding {| #X : int, ..}"].map(|text| {
        let file = add(&mut store, text);
        check_type(&mut store, file, &Scope::default()).unwrap()
    });
    assert!(is_subtype(&store, closed, open) && !is_subtype(&store, open, closed));
}
