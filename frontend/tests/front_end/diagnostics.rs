//! What a person sees. Each paragraph of a file in `diagnostics/` is a program.

use crate::support::*;
use cleat_frontend::*;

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

snapshots!(syntax scope types open_code levels warnings);

#[test]
fn colour_is_optional_and_source_cannot_add_any() {
    let mut store = Store::default();
    let error = check_in(&mut store, "1 + \"\x1b[31m\"").unwrap_err();
    assert!(!render(&store, &error, Severity::Error, false).contains('\x1b'));
    assert!(render(&store, &error, Severity::Error, true).starts_with("\x1b[1;31merror[type]: "));
}
