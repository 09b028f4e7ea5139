//! Reading and printing.

use super::{normal_form, run_among, run_on};

const FOUR: &str = r"let 2 = \f x. f (f x) in 2 2";

fn read(name: &str, bytes: &[u8], options: &str) -> String {
    run_among(&[(name, bytes)], &format!("normalise --print debruijn {options} {name}"), b"").success().into()
}

#[test]
fn every_notation_writes_the_same_term() {
    assert_eq!(normal_form(FOUR, ""), r"\x x1. x (x (x (x x1)))");
    assert_eq!(normal_form(FOUR, "--print debruijn"), "λ λ 2 (2 (2 (2 1)))");
    assert_eq!(normal_form(FOUR, "--print blc"), "00000111001110011100111010");
    assert_eq!(normal_form(FOUR, "--print size"), "11");
    assert_eq!(normal_form(r"\x. b (\y. y a) x", "--print debruijn"), "λ 2 (λ 1 4) 1");
}

#[test]
fn the_text_format_has_all_its_forms() {
    for (text, expected) in [
        (r"λx y. x", "λ λ 2"),
        (r"\x x x", "λ 1 1"),
        (r"\x\y y x", "λ λ 1 2"),
        (r"\f f \x. x f", "λ 1 (λ 1 2)"),
        ("let a' = \\x. x; -- a comment\n  _2 = a' a'; in _2", "λ 1"),
        (r"\a. let b = a in let a = \x. b in a", "λ λ 2"),
        (r"\é. (let letter = é in letter) é", "λ 1 1"),
    ] {
        assert_eq!(read("t.lam", text.as_bytes(), "").trim_end(), expected, "{text}");
    }
}

#[test]
fn a_binder_keeps_its_name_unless_that_would_capture() {
    assert_eq!(normal_form(r"\y. (\x y. x) y", ""), r"\y y1. y");
    assert_eq!(normal_form(r"(\x y y1. x y y1) y", ""), r"\y2 y1. y y2 y1");
    assert_eq!(normal_form(r"let succ = \n z s. s n in succ (succ (\z s. z))", ""), r"\z s. s (\z s. s (\z s. z))");
    assert_eq!(normal_form(r"(\a b c d e f g. g f a) p", ""), r"\b c d e f g. g f p");
}

#[test]
fn a_long_named_form_parses_back() {
    let term = r"let 2 = \f x. f (f x) in \x. 2 2 (2 (2 2)) (\inner x. x inner) x";
    let printed = run_on(term, "normalise").success().to_string();
    assert!(printed.len() > 100_000);
    assert_eq!(
        run_on(&printed, "normalise --print blc --fuel 0 -O0").success(),
        run_on(term, "normalise --print blc").success()
    );
}

#[test]
fn binary_files_hold_the_same_terms() {
    assert_eq!(read("t.blc", b"01 0010\r\n 0000110", ""), "λ λ 2\n");
    assert_eq!(read("t.blc8", &[0b0100_1000, 0b0011_0000], ""), "λ λ 2\n");
    assert_eq!(read("t.txt", b"001110", "--format blc"), "λ 3\n");
    assert_eq!(run_among(&[("T.BLC", b"001110")], "normalise T.BLC", b"").success(), "\\a. free2\n");
}

#[test]
fn saved_forms_are_read_alike() {
    for (name, text) in [("t.lam", "-- two\r\nλf x.\r\n f (f x)\r\n"), ("t.blc", "0000\r\n0111 00111010\r\n")] {
        let marked = format!("\u{feff}{text}");
        let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [marked.as_bytes(), &little, &big, text.replace('\n', "").as_bytes()] {
            assert_eq!(read(name, bytes, ""), "λ λ 2 (2 1)\n");
        }
    }
}

#[test]
fn each_line_can_be_a_term() {
    assert_eq!(read("t.lam", b"(\\x. x) a\r\n\n-- none\n\\x. b -- one\n", "--lines"), "1\nλ 3\n");
    assert_eq!(read("t.blc", b"0010\n\n0000110\n", "--lines"), "λ 1\nλ λ 2\n");
    assert_eq!(read("t.lam", b"", "--lines"), "");
    let files = [("a.lam", &b"\\x. x\nb\n"[..]), ("b.lam", b"\\y. y\nc\n"), ("c.lam", b"b")];
    assert_eq!(run_among(&files, "equal --lines a.lam b.lam", b"").success(), "true\nfalse\n");
    assert!(run_among(&files, "equal --lines a.lam c.lam", b"").failure("usage").contains("2 terms with 1"));
}

#[test]
fn a_malformed_file_is_refused_at_its_place() {
    for (name, bytes, wanted) in [
        ("t.lam", &b"\\x.\n (x y"[..], "expected `)`, found the end of the term\n --> t.lam:2:6"),
        ("t.lam", b"let a = b c", "expected `;` or `in`"),
        ("t.lam", b"a + b", "found the character '+'\n --> t.lam:1:3"),
        ("t.lam", b"\\. x", "expected a name to bind"),
        ("t.lam", b"a)", "expected the end of the term, found `)`"),
        ("t.lam", b"", "expected a term"),
        ("t.lam", b"\\x. \xe9", "not UTF-8"),
        ("t.blc", b"01\n002", "expected `0` or `1`, found '2'\n --> t.blc:2:3"),
        ("t.blc", b"01\xff", "expected `0` or `1`"),
        ("t.blc", b"010010\n", "the bits end in the middle of the term\n --> t.blc:1:7"),
        ("t.blc8", b"U", "t.blc8 ends in the middle of its term, after 8 bits"),
    ] {
        let ended = run_among(&[(name, bytes)], &format!("normalise {name}"), b"");
        assert!(ended.failure("syntax").contains(wanted), "{ended:?}");
    }
}

#[test]
fn what_a_term_cannot_have_is_refused() {
    run_on(r"\x. x", "normalise --strategy redex").failure("feature");
    run_on(r"\x. x", "run --update-socket s").failure("usage");
    run_among(&[("t.lam", br"\x. x")], "run t.lam --io bits", b"").failure("usage");
    run_among(&[("t.cleat", b"1")], "run --io bits t.cleat", b"").failure("usage");
    assert!(run_on("\\x.\n  y", "run").failure("scope").contains("`y` is not bound\n --> term.lam:2:3"));
}

#[test]
fn the_terms_of_the_manual_have_the_normal_forms_that_it_says() {
    let tutorial = std::fs::read_to_string(crate::process::in_repository("docs/tutorial.md")).unwrap();
    let blocks: Vec<_> = tutorial.split("```lam\n").skip(1).filter_map(|rest| rest.split("\n```").next()).collect();
    assert!(!blocks.is_empty());
    for block in blocks {
        assert_eq!(normal_form(block, ""), block.rsplit_once("--> ").unwrap().1);
    }
}
