//! Large programs. A pass that recursed along a chain, or was quadratic in one, would not get through.

use crate::support::*;
use cleat_frontend::*;
use std::path::Path;

const LONG: usize = 200_000;
const DEEP: usize = 50_000;

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn nested(opening: &str, core: &str, closing: &str, depth: usize) -> String {
    format!("{}{core}{}", opening.repeat(depth), closing.repeat(depth))
}

/// Checks, prints and drops a program.
fn passes(text: &str) {
    let mut store = Store::default();
    let program = accepted(&mut store, text);
    assert!(!show_type(&store, program.ty).is_empty());
    if !program.discipline.has_levels() {
        assert!(print_program(&store, &program).is_ok());
    }
}

#[test]
fn chains_are_not_nesting() {
    let lets = numbered(LONG, |n| format!("let x{} = x{n} + 1 in\n", n + 1));
    for pragma in ["", "pragma types untyped", "pragma types static", "pragma types intersection"] {
        passes(&format!("{pragma} let x0 = 0 in {lets} {} x0", "print \"\"; ".repeat(LONG)));
    }
    passes(&format!("[{}0]", "1, ".repeat(LONG)));
    passes(&format!("({}0)", "1, ".repeat(LONG)));
    passes(&format!("match [] with [{}x] => x | _ => 0 end", "1, ".repeat(LONG)));
    passes(&format!("let rec f0 x = x {} in 0", numbered(DEEP, |n| format!("and f{} x = f{n} x ", n + 1))));
    passes(&format!("{} in 0", numbered(DEEP, |n| format!("type t{n} = C{n}(int) "))));
    passes(&format!("type t0 = int {} in 0", numbered(DEEP, |n| format!("and t{} = list t{n} ", n + 1))));
    passes(&format!("{} in 0", numbered(DEEP, |n| format!("unpack t{n}, x = pack int, 1 as exists a. a "))));
    passes(&format!(
        "let id @a (x : a) = x let x0 = [] {} in 0",
        numbered(DEEP, |n| format!("let x{} = id [x{n}] ", n + 1))
    ));
    passes(&format!("rebinding {{| {}#Y : int := 0}}", numbered(DEEP, |n| format!("#X{n} : int := {n}, "))));
    passes(&format!("let x = 1 {} in 0", "mark M let x = marshal M 1 ".repeat(DEEP)));
    passes(&numbered(DEEP, |n| format!("thread t{n} = {n} ")));
}

#[test]
fn deep_programs_are_checked() {
    for (opening, core, closing) in [
        ("(", "1", ")"),
        ("1 + (", "1", ")"),
        ("", "1", " + 1"),
        ("1 :: ", "[]", ""),
        ("- ", "1", ""),
        ("[", "[]", "]"),
        ("(1, ", "1", ")"),
        ("fun x => ", "x", ""),
        ("fun @a (x : a) => ", "x", ""),
        ("if true then 1 else ", "1", ""),
        ("let x = ", "1", " in x"),
        ("match 1 with _ => ", "1", " end"),
        ("try ", "1", " catch 1"),
        ("!code {| ", "1", "}"),
    ] {
        passes(&nested(opening, core, closing, if opening.starts_with("fun @") { DEEP / 2 } else { DEEP }));
    }
    passes(&format!("type o a = N | S(a) in {}", nested("S(", "N", ")", DEEP)));
    passes(&format!("let s @a (x : a) = [x] in {}", nested("s (", "[]", ")", DEEP)));
    passes(&format!("fun (x : {}) => x", nested("list (", "int", ")", DEEP)));
    passes(&format!("fun (x : {}int) => x", "int -> ".repeat(DEEP)));
    passes(&format!("match error with {} => x end", nested("(1, ", "x", ")", DEEP)));
    passes(&format!("match error with {} => 1 end", nested("_ :: ", "_", "", DEEP)));
    for system in ["mixed", "static"] {
        let layers = nested("unbind {x : int | ", "x", "}", DEEP / 2);
        passes(&format!("pragma types {system} {layers}{}", ".[x : int := 1]".repeat(DEEP / 2)));
    }
    for system in ["mixed", "static", "intersection"] {
        passes(&format!("pragma types {system} {}", nested("1 + (", "1", ")", DEEP)));
        passes(&format!("pragma types {system} {}", nested("fun (x : int) => ", "x", "", DEEP)));
        passes(&format!("pragma types {system} {}", nested("unbind {x : int | ", "x", "}.[x : int := 1]", DEEP / 2)));
    }
}

#[test]
fn nesting_past_the_limit_is_refused() {
    let limit = MAX_NESTING as usize;
    assert_eq!(verdict(&nested("(", "1", ")", limit)), "int");
    assert_eq!(verdict(&nested("1 + (", "1", ")", limit)), "int");
    for (opening, core, closing) in [
        ("(", "1", ")"),
        ("[", "", ""),
        ("", "1", " + 1"),
        ("", "f", " x"),
        ("", "x", ".1"),
        ("not ", "true", ""),
        ("fun x => ", "x", ""),
    ] {
        assert_eq!(verdict(&nested(opening, core, closing, limit + 1)), "size error", "{opening}{core}{closing}");
    }
    assert_eq!(verdict(&format!("(error : {})", nested("(", "int", ")", limit + 1))), "size error");
    assert_eq!(verdict(&format!("fun {} => 1", "x ".repeat(limit + 1))), "size error");
}

#[test]
fn an_oversized_source_is_refused() {
    let error = add_source(&mut Store::default(), "big", Path::new(""), vec![0; MAX_SOURCE_BYTES + 1]).unwrap_err();
    assert_eq!(error.kind, ErrorKind::Size);
}

#[test]
fn types_that_double_do_not_hang() {
    let doubling = |name: &str, first: &str| {
        format!("let {name}0 = {first} {}", numbered(200, |n| format!("let {name}{} = ({name}{n}, {name}{n}) ", n + 1)))
    };
    let (x, y) = (doubling("x", "code {| []}"), doubling("y", "code {n : int as #N | [n]}"));
    passes(&format!(
        "let id @a (v : a) = v {x} {y} let z = if true then id x200 else y200 in fun @b => (z, [y200, x200])"
    ));
    let mut store = Store::default();
    let error = check_in(&mut store, &format!("{x} in x200 + 1")).unwrap_err();
    assert!(render(&store, &error, Severity::Error, false).len() < 2_000);
    passes(&format!(
        "type t0 a = a * a {} in fun (x : t9 int) => x",
        numbered(9, |n| format!("type t{} a = t{n} (t{n} a) ", n + 1))
    ));
}

#[test]
fn large_matches_get_their_warnings() {
    let warnings = |text: String| {
        accepted(&mut Store::default(), &text).warnings.into_iter().map(|it| it.message).collect::<Vec<_>>()
    };
    let arms = |arm: fn(usize) -> String| numbered(10_000, arm);
    assert_eq!(
        warnings(format!("match 1 with {} end", arms(|n| format!("| {n} => 0 ")))),
        ["no pattern matches `10000`"]
    );
    let (variants, cases) = (arms(|n| format!("| C{n} ")), arms(|n| format!("| C{n} => {n} ")));
    assert_eq!(
        warnings(format!("type t = {variants} in match C1 with {cases} | _ => 0 end")),
        ["this arm can never be chosen"]
    );
    let sugared = arms(|n| format!("| ({n}, x) | (x, {n}) if x > 0 => x "));
    assert!(warnings(format!("match (1, 2) with {sugared} | _ => 0 end")).is_empty());
    // Deciding this one takes exponential time, so nothing is reported.
    let row = |n: usize| format!("| ({}true, true{}) => 0 ", "_, ".repeat(n), ", _".repeat(98 - n));
    assert!(warnings(format!("match error with {} | _ => 1 end", numbered(99, row))).is_empty());
}

#[test]
fn or_patterns_do_not_multiply() {
    let mut store = Store::default();
    let parts = numbered(40, |n| format!("((0, x{n}) | (x{n}, 0)), "));
    accepted(&mut store, &format!("match error with ({parts}_) if x0 > 0 => x1 | _ => 0 end"));
    assert!(store.terms.len() < 5_000, "{} terms", store.terms.len());
}

#[test]
fn a_huge_line_is_shown_in_part() {
    let mut store = Store::default();
    let error = check_in(&mut store, &format!("[{0}true, {0}1]", "1, ".repeat(LONG))).unwrap_err();
    let text = render(&store, &error, Severity::Error, false);
    assert!(text.len() < 1_000 && text.contains(&format!(":1:{}", 3 * LONG + 2)), "{text}");
}

#[test]
fn types_whose_depth_doubles_are_refused() {
    let functions = numbered(60, |n| format!("let f{} @a (x : a) = f{n} (f{n} x) ", n + 1));
    assert_eq!(verdict(&format!("let f0 @a (x : a) = (x, x) {functions} in 0")), "size error");
    let aliases = numbered(60, |n| format!("type t{} a = t{n} (t{n} a) ", n + 1));
    assert_eq!(verdict(&format!("type t0 a = a * a {aliases} in 0")), "size error");
}
