//! The programs in the pages of the manual.

use crate::cases::run_folder;
use crate::process::in_repository;
use std::fs;

#[test]
fn every_program_gives_what_the_page_says() {
    let pages = ["../README", "tutorial", "language", "standard-library", "departures", "architecture"];
    let text = pages.map(|page| fs::read_to_string(in_repository(&format!("docs/{page}.md"))).unwrap()).concat();
    let folder = tempfile::tempdir().unwrap();
    for (number, rest) in text.split("```cleat\n").enumerate().skip(1) {
        let (program, _) = rest.split_once("```").unwrap();
        let command = if program.lines().any(|line| line.starts_with("--:")) { "" } else { "--: run\n" };
        fs::write(folder.path().join(format!("block-{number}.cleat")), format!("{command}{program}")).unwrap();
    }
    run_folder(folder.path());
}
