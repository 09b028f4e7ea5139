//! The programs in `docs/tutorial.md`.

use crate::cases::run_folder;
use crate::process::in_repository;
use std::fs;

#[test]
fn every_program_gives_what_the_page_says() {
    let page = fs::read_to_string(in_repository("docs/tutorial.md")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (number, rest) in page.split("```cleat\n").enumerate().skip(1) {
        let (program, _) = rest.split_once("```").unwrap();
        let command = if program.contains("\n--:") { "" } else { "--: run\n" };
        fs::write(folder.path().join(format!("block-{number}.cleat")), format!("{command}{program}")).unwrap();
    }
    run_folder(folder.path());
}
