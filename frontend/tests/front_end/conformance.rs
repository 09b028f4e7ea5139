//! Each conformance case is accepted or refused as its header says.

use crate::support::*;
use cleat_frontend::*;

/// The command lines of a case, each with the kind of error that it ends in.
fn commands(text: &str) -> Vec<(&str, Option<&str>)> {
    let mut commands = Vec::new();
    for line in text.lines() {
        if let Some(command) = line.strip_prefix("--: ") {
            commands.push((command, None));
        } else if let Some(kind) = line.strip_prefix("--! ") {
            commands.last_mut().unwrap().1 = Some(kind.trim());
        }
    }
    commands
}

#[test]
fn every_case_is_accepted_or_refused_as_expected() {
    let (mut checked, mut failures) = (0, Vec::new());
    for path in conformance_files() {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        for (command, kind) in commands(&text) {
            let words: Vec<_> = command.split_whitespace().collect();
            // These commands are about the command line, and never reach the case's own text.
            if kind == Some("usage") || words[1..].first().is_some_and(|&word| word == "-" || word.ends_with(".cleat"))
            {
                continue;
            }
            let named = words.windows(2).find(|pair| pair[0] == "--strategy").map(|pair| pair[1]);
            let strategy = Strategy::ALL.into_iter().find(|strategy| Some(strategy.name()) == named);
            let mut store = Store::default();
            let mut patches = command.split("--patch '").skip(1).map(|rest| rest.split('\'').next().unwrap());
            let file = add_source(&mut store, "case.cleat", path.parent().unwrap(), text.clone().into());
            let library =
                file.ok().filter(|_| words[0] == "check").and_then(|file| check_library(&mut store, &Disk, file));
            let checked_file = library.map_or_else(
                || check_file(&mut store, &path, strategy).map(drop),
                |it| it.map(drop).map_err(|mut errors| errors.remove(0)),
            );
            let outcome = checked_file
                .and_then(|()| patches.try_for_each(|patch| parse_numbered_patch(&mut store, patch).map(drop)));
            let expected = kind.filter(|kind| ["syntax", "scope", "type", "feature", "io", "size"].contains(kind));
            checked += 1;
            if outcome.as_ref().err().map(|error| error.kind.name()) != expected {
                let found = outcome.err().map(|error| render(&store, &error, Severity::Error, false));
                failures.push(format!(
                    "{}: {command}: expected {expected:?}, found {}",
                    path.display(),
                    found.unwrap_or_default()
                ));
            }
        }
    }
    assert!(checked > 500, "only {checked} commands were found");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
