//! What a person sees. Each paragraph of a file in `diagnostics/` is a program.

use crate::support::*;
use cleat_frontend::{Diagnostic, ErrorKind, Severity, Span, Store, add_source, render};
use std::path::Path;

fn report(programs: &str) -> String {
    let reports = programs.split("\n\n").map(|text| {
        let mut store = Store::default();
        let shown = match check_in(&mut store, text.trim_end()) {
            Err(error) => render(&store, &error, Severity::Error, false),
            Ok(program) => program.warnings.iter().map(|it| render(&store, it, Severity::Warning, false)).collect(),
        };
        if shown.is_empty() { format!("nothing for: {}\n", text.trim_end()) } else { shown }
    });
    reports.collect::<Vec<_>>().join("\n")
}

macro_rules! snapshots {
    ($($topic:ident)*) => {
        $(#[test]
        fn $topic() {
            let report = report(include_str!(concat!("diagnostics/", stringify!($topic), ".txt")));
            insta::assert_snapshot!(report);
        })*
    };
}

snapshots!(syntax scope types open_code levels warnings extensions);

#[test]
fn colour_is_optional_and_source_cannot_add_any() {
    let mut store = Store::default();
    let error = check_in(&mut store, "1 + \"\x1b[31m\"").unwrap_err();
    assert!(!render(&store, &error, Severity::Error, false).contains('\x1b'));
    assert!(render(&store, &error, Severity::Error, true).starts_with("\x1b[1;31merror[type]: "));
}

/// What is shown of `text` under the name `name`, with a label on each of `spans`.
fn drawn(name: &str, text: &str, spans: &[(usize, usize)], said: &str) -> String {
    let mut store = Store::default();
    let file = add_source(&mut store, name, Path::new(""), text.into()).unwrap();
    let spans = spans.iter().map(|&(start, end)| Span { file, start: start as u32, end: end as u32 });
    let error = spans.fold(Diagnostic::new(ErrorKind::Type, said), |error, span| error.label(span, said));
    render(&store, &error.hint(said), Severity::Error, false)
}

#[test]
fn an_underline_stands_under_its_text_and_a_column_counts_characters() {
    for (before, cells) in [("abc", 3), ("日本語", 6), ("e\u{301}e\u{301}", 2), ("🦀", 2), ("a\t", 5), ("\x07", 1)]
    {
        let text = format!("{before}語x");
        let shown = drawn("f", &text, &[(before.len(), text.len())], "here");
        assert!(shown.contains(&format!("\n  | {}^^^ here\n", " ".repeat(cells))), "{shown}");
        assert!(shown.contains(&format!(" f:1:{}\n", 1 + before.chars().count())), "{shown}");
    }
}

#[test]
fn labels_far_apart_on_a_huge_line_each_get_their_place() {
    let text = format!("a\r{}", "語".repeat(1_000_000));
    let shown = drawn("f", &text, &[(2_400_002, text.len()), (302, 305)], "here");
    assert!(shown.len() < 3_000 && shown.contains("f:2:800001\n") && shown.contains("f:2:101\n"), "{shown}");
}

#[test]
fn any_spans_of_any_text_are_drawn_without_a_control_character() {
    let awkward = "\x1b]0;\u{9b}\u{202e}\r\n\u{200d}語\r\0\u{301}\n\n\tx";
    for text in [awkward, "", "\n", &format!("{}\u{301}", " ".repeat(30))] {
        for (start, end) in (0..=text.len() + 1).flat_map(|start| (0..=text.len() + 1).map(move |end| (start, end))) {
            let shown = drawn(awkward, text, &[(start, end), (end, end + 2), (start, end)], awkward);
            assert!(shown.starts_with("error[type]: ") && shown.contains('^'), "{shown}");
            assert!(!shown.contains(|it: char| it == '\u{202e}' || it.is_control() && it != '\n'), "{shown:?}");
        }
    }
}
