//! Source files as people save them, and the files that they import.

use crate::support::*;
use cleat_frontend::*;
use std::path::Path;

const CLEAN: &str = "-- a comment\nlet f x =\n  x ++ \"é\"\nin f \"a\"\n";

fn read(bytes: Vec<u8>) -> Result<String, (String, Position)> {
    let mut store = Store::default();
    let file = add_source(&mut store, "saved", Path::new(""), bytes);
    match file.and_then(|file| check_program(&mut store, &NO_FILES, file, None)) {
        Ok(program) => Ok(print_program(&store, &program).unwrap()),
        Err(error) => {
            assert_eq!(error.kind, ErrorKind::Syntax);
            Err((error.message, position(&store, error.labels[0].span)))
        }
    }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn variants_give_the_clean_program() {
    let texts = [
        format!("\u{feff}{CLEAN}"),
        format!("#!/usr/bin/env cleat run\n{CLEAN}"),
        format!("\u{feff}#!cleat\r{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(' ', "\t"),
        CLEAN.replace(' ', "\u{a0}"),
        CLEAN.replace("f x =", "f = λx =>"),
        CLEAN.trim_end().into(),
    ];
    let encoded = [utf16(CLEAN, u16::to_le_bytes), utf16(CLEAN, u16::to_be_bytes)];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(read(bytes).unwrap(), read(CLEAN.into()).unwrap());
    }
}

#[test]
fn faults_are_named_with_their_place() {
    let cut_short = utf16("1\r\n+ 2", u16::to_le_bytes)[..13].to_vec();
    for (bytes, cause, line, column) in [
        (b"1;\r\n\"caf\xE9\"".to_vec(), "not UTF-8", 2, 5),
        ("1;\r\r print “a”".into(), "curly quote", 3, 8),
        (cut_short, "UTF-16", 2, 3),
        (b"1\0 \0".to_vec(), "U+0000", 1, 2),
    ] {
        let (message, place) = read(bytes).unwrap_err();
        assert!(message.contains(cause), "{message}");
        assert_eq!(place, Position { line, column });
    }
}

fn importing(files: &Files, text: &str) -> Result<(Store, Program), ErrorKind> {
    let mut store = Store::default();
    let file = add(&mut store, text);
    let program = check_program(&mut store, files, file, None).map_err(|error| error.kind)?;
    Ok((store, program))
}

#[test]
fn imports_stand_for_their_declarations() {
    let files = Files(&[
        ("dir é/a.cleat", "import \"b.cleat\" let a = T(b)"),
        ("dir é/b.cleat", "type t = T(int) let b = outer"),
        ("self.cleat", "import \"x/../self.cleat\""),
        ("program.cleat", "let x = 1 in x"),
        ("lazy.cleat", "lazy x = 1"),
    ]);
    let (store, program) =
        importing(&files, "let outer = 1 import \"dir é/a.cleat\" import \"dir é/b.cleat\" in a").unwrap();
    assert_eq!(show_type(&store, program.ty), "t");
    for (text, kind) in [
        ("import \"self.cleat\" in 1", ErrorKind::Scope),
        ("import \"program.cleat\" in 1", ErrorKind::Syntax),
        ("import \"lazy.cleat\" in update", ErrorKind::Feature),
        ("import \"absent.cleat\" in 1", ErrorKind::Io),
        ("import \"std/absent\" in 1", ErrorKind::Io),
    ] {
        assert_eq!(importing(&files, text).err(), Some(kind), "{text}");
    }
}

const LIBRARIES: [&str; 5] = ["list", "option", "string", "map", "stream"];

#[test]
fn unused_standard_definitions_are_left_out() {
    let imports: String = LIBRARIES.iter().map(|name| format!("import \"std/{name}\" ")).collect();
    let defined = |body: &str| {
        let (store, program) = importing(&NO_FILES, &format!("{imports} in {body}")).unwrap();
        assert_eq!(program.warnings, []);
        let mut names = Vec::new();
        store.terms[program.threads[0].body].for_each_binder(|var| names.extend(store.binders[var].name));
        names.into_iter().map(|name| store.text(name).to_string()).collect::<Vec<_>>()
    };
    assert_eq!(defined("1 + 1"), [""; 0]);
    assert_eq!(defined("sum (range 0 9)"), ["fold_left", "range", "sum"]);
    for (body, lazy) in [("1", false), ("stream_from 1", true)] {
        let (_, program) = importing(&NO_FILES, &format!("{imports} in {body}")).unwrap();
        assert_eq!(program.features, Features { lazy, ..Features::default() });
        assert!(!program.allowed_strategies().contains(&Strategy::Destruct));
    }
}

#[test]
fn every_standard_definition_is_documented_with_its_type() {
    let manual =
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/standard-library.md")).unwrap();
    for library in LIBRARIES {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("std/{library}.cleat"));
        for line in std::fs::read_to_string(path).unwrap().lines() {
            let name = line.strip_prefix("let ").and_then(|rest| rest.split(' ').find(|&word| word != "rec"));
            let Some(name) = name.filter(|name| !name.starts_with("map_tree_")) else { continue };
            let row = manual.lines().find_map(|row| row.strip_prefix(&format!("| `{name}` | `")));
            let ty = row.unwrap_or_else(|| panic!("{name} is not documented")).split('`').next().unwrap();
            let actual = verdict(&format!("import \"std/{library}\" in {name}"));
            assert_eq!(actual.rsplit(". ").next(), Some(ty), "{name}");
        }
    }
}

#[test]
fn erasing_gives_the_mixed_program() {
    let files = Files(&[(
        "lib",
        "let c : int^{f : int^{} -> int}{} = unbind {| unbind {f : int^{} -> int | 1}} -- no line end",
    )]);
    let mut store = Store::default();
    let file =
        add(&mut store, "pragma types static -- kept\nimport \"lib\" in fun (n : (int -> int^{x : int})^{}) => c");
    let erased = erase(&mut store, &files, file).unwrap();
    insta::assert_snapshot!(erased);
    assert_eq!(verdict(&erased), "(int -> int^1)^1 -> int^2");
}
