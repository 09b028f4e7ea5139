//! Programs whose comments say how to run them and what must come out.
//!
//! ```text
//! --: run --strategy need {} 10    a command line; {} is the file, added at the end if absent
//! --> 42                           a line of standard output; together they are all of it
//! --! rebind                       the kind of error, where it must fail
//! --= 7                            the count of betas with -O0, or on the reference engine
//! ```

use crate::process::{ENGINES, run};
use std::fs;
use std::path::{Path, PathBuf};

/// The flags under which the machine must still give the same answers.
const STRESSES: [&[&str]; 4] = [&[], &["--collect-always"], &["--low-thresholds"], &["--live-code", "--portable-code"]];

#[derive(Default)]
struct Case {
    subcommand: String,
    /// The words between the subcommand and the file.
    options: Vec<String>,
    arguments: Vec<String>,
    output: Vec<String>,
    kind: Option<String>,
    beta: Option<u64>,
}

fn cases(text: &str) -> Vec<Case> {
    let mut found: Vec<Case> = Vec::new();
    for line in text.lines() {
        let rest = line.get(4..).unwrap_or_default();
        match (line.get(..3), found.last_mut()) {
            (Some("--:"), _) => {
                let mut words = shlex::split(rest).expect("quotes are closed").into_iter();
                let subcommand = words.next().expect("a subcommand");
                let options = words.by_ref().take_while(|word| word != "{}").collect();
                found.push(Case { subcommand, options, arguments: words.collect(), ..Case::default() });
            }
            (Some("-->"), Some(case)) => case.output.push(rest.into()),
            (Some("--!"), Some(case)) => case.kind = Some(rest.trim().into()),
            (Some("--="), Some(case)) => case.beta = Some(rest.trim().parse().expect("a count")),
            _ => {}
        }
    }
    found
}

impl Case {
    fn has(&self, option: &str) -> bool {
        self.options.iter().any(|word| word == option)
    }

    /// Every engine, with and without `-O0` and each stress, unless the case fixes them.
    fn settings(&self) -> Vec<Vec<&'static str>> {
        if self.subcommand != "run" || self.has("--engine") {
            return vec![Vec::new()];
        }
        let levels: &[&[&str]] = if self.has("-O0") { &[&[]] } else { &[&[], &["-O0"]] };
        let mut all = vec![vec!["--engine", "reference"]];
        for engine in ENGINES.into_iter().filter(|&engine| engine != "reference") {
            for level in levels {
                all.extend(STRESSES.map(|stress| [&["--engine", engine], *level, stress].concat()));
            }
        }
        all
    }

    fn fault(&self, file: &Path, flags: &[&str]) -> Option<String> {
        let mut words = vec![self.subcommand.as_str()];
        words.extend(flags.iter().copied().chain(self.options.iter().map(String::as_str)));
        let beta = if words.contains(&"-O0") || words.contains(&"reference") { self.beta } else { None };
        words.extend(beta.map(|_| "--stats"));
        let path = file.to_str().expect("the path is UTF-8");
        words.push(path);
        words.extend(self.arguments.iter().map(|word| if word == "{}" { path } else { word }));

        let ended = run(&words);
        let wanted = if !self.kind.as_ref().map_or(ended.code == Some(0), |kind| ended.failed_with(kind)) {
            self.kind.clone().unwrap_or("success".into())
        } else if self.subcommand == "run" && !ended.output.lines().eq(&self.output) {
            format!("{:?}", self.output)
        } else {
            format!("{} betas", beta.filter(|&beta| ended.last_json()["beta"] != beta)?)
        };
        Some(format!("cleat {}\n  wanted {wanted}\n  got {ended:?}", shlex::try_join(words).expect("no NUL")))
    }
}

/// The files under `folder` whose names end in `.extension`, sorted.
pub fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).expect("the folder exists") {
        let path = entry.expect("the folder can be listed").path();
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// Runs every case under `folder`, and fails with the first fault of each.
pub fn run_folder(folder: &Path) {
    let (mut count, mut faults) = (0, Vec::new());
    for file in files_under(folder, "cleat") {
        for case in cases(&String::from_utf8_lossy(&fs::read(&file).expect("the case can be read"))) {
            count += 1;
            faults.extend(case.settings().iter().find_map(|flags| case.fault(&file, flags)));
        }
    }
    assert!(count > 0, "{} holds no case", folder.display());
    assert!(faults.is_empty(), "{}\n{} of {count} cases failed", faults.join("\n"), faults.len());
}
