//! No input makes the front end panic, and whatever it accepts survives printing.

use crate::printing::assert_round_trip;
use crate::support::*;
use cleat_frontend::*;
use std::path::Path;

/// Whether the bytes are accepted as a program.
fn survives(bytes: Vec<u8>) -> bool {
    let (mut store, shown) = (Store::default(), String::from_utf8_lossy(&bytes).into_owned());
    let attempt = std::panic::AssertUnwindSafe(|| {
        let file = add_source(&mut store, "fuzz", Path::new(""), bytes);
        match file.and_then(|file| check_program(&mut store, &NO_FILES, file, None)) {
            Err(error) => {
                assert!(!error.labels.is_empty() || error.kind == ErrorKind::Feature, "{error:?} has no place");
                assert!(render(&store, &error, Severity::Error, true).contains(error.kind.name()));
                false
            }
            Ok(program) => {
                program.warnings.iter().for_each(|warning| drop(render(&store, warning, Severity::Warning, false)));
                if !program.discipline.has_levels() {
                    assert_round_trip(&mut store, &program);
                }
                true
            }
        }
    });
    std::panic::catch_unwind(attempt).unwrap_or_else(|_| panic!("on this input:\n{shown}"))
}

/// The conformance programs without their comments, in pieces that are roughly tokens.
fn samples() -> Vec<Vec<String>> {
    let pieces = |path| {
        let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
        let mut code = text.lines().filter(|line| !line.starts_with("--")).collect::<Vec<_>>().join(" ");
        for sign in [")", ",", "}", "]", ";"] {
            code = code.replace(sign, &format!(" {sign}"));
        }
        code.replace('(', "( ").split_whitespace().map(String::from).collect::<Vec<_>>()
    };
    conformance_files().into_iter().map(pieces).filter(|pieces| !pieces.is_empty()).collect()
}

#[test]
fn arbitrary_bytes() {
    let mut dice = Dice(1);
    let starts: [&[u8]; 6] = [b"", b"\"", b"\xFF\xFE", b"\xFE\xFF", b"\xEF\xBB\xBF", b"#!"];
    let pieces = ["\\", "\\x", "\"", "é", "λ", "\u{a0}", "\r", "\n", "--", "#", "1", "a", "(", "“", "\0"];
    for _ in 0..20_000 * effort() {
        let mut bytes = dice.pick(&starts).to_vec();
        for _ in 0..dice.below(12) {
            match dice.below(4) {
                0 => bytes.push(dice.below(256) as u8),
                _ => bytes.extend(dice.pick(&pieces).bytes()),
            }
        }
        survives(bytes);
    }
}

#[test]
fn mutated_programs() {
    let (samples, mut dice, mut accepted) = (samples(), Dice(2), 0);
    let extras = ["error", "[]", "_", "| _", "as z", "if true", "@int", "#N", ".1", ".[]", "(fun @q => error)"];
    for _ in 0..30_000 * effort() {
        let mut pieces = dice.pick(&samples).clone();
        for _ in 0..=dice.below(2) {
            let (at, donor) = (dice.below(pieces.len()), dice.pick(&samples));
            let from = dice.below(donor.len());
            pieces[at] = match dice.below(7) {
                0 => String::new(),
                1 | 2 => dice.pick(&pieces).clone(),
                3 => donor[from..donor.len().min(from + 1 + dice.below(6))].join(" "),
                4 => format!("{} {}", pieces[at], dice.pick(&extras)),
                5 => dice.pick(&extras).to_string(),
                _ => format!("{} {}", pieces[at], donor[from]),
            };
        }
        accepted += usize::from(survives(pieces.join(" ").into_bytes()));
    }
    assert!(accepted > 300, "only {accepted} mutants were accepted");
}
