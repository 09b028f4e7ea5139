//! Generated programs in which every function is sent through a file and received again as soon as
//! it is made. That must change nothing, and every engine must write the same bytes.

use crate::process::run;
use std::fs;

/// Every binder of the program lies inside the mark, so a function takes along all that it uses.
const PRELUDE: &str = "channel wire : exists b. b
    mark Wire
    let trip @a (value : a) : a =
      send wire (marshal Wire (pack a, value as exists b. b));
      recv wire (fun packet => unpack b, x = unmarshal Wire packet in typecase x : b of y : a => y else error)
    ";

/// Puts `(trip …)` round each bracketed `fun`, and each bracketed rebinding that has an entry.
fn with_trips(program: &str) -> String {
    let (mut text, mut open, mut in_string) = (String::new(), Vec::new(), false);
    for (at, letter) in program.char_indices() {
        in_string ^= letter == '"' && !text.ends_with('\\');
        if letter == '(' && !in_string {
            let rest = &program[at + 1..];
            let has_entry = || rest.split_once('}').is_some_and(|(inside, _)| inside.contains(":="));
            let travels = rest.starts_with("fun ") || (rest.starts_with("rebinding {") && has_entry());
            open.push(travels);
            text += if travels { "(trip " } else { "" };
        }
        text.push(letter);
        if letter == ')' && !in_string && open.pop() == Some(true) {
            text.push(')');
        }
    }
    text
}

#[test]
fn generated_programs_do_not_notice() {
    let generated = run(["fuzz", "--print", "--only", "core,dynamic,open-code", "--seed", "0", "--count", "45"]);
    let mut compared = 0;
    let cases = generated.success().split("-- Seed ").skip(1).enumerate();
    // The program is given with `-e`, so it cannot have libraries.
    for (seed, case) in cases.filter(|(_, case)| !case.contains("import ")) {
        let lines = case.lines().skip(1).filter(|line| !line.starts_with("--") && !line.starts_with("pragma"));
        let program = lines.collect::<Vec<_>>().join("\n");
        let strategy = ["destruct", "redex"][seed % 2];
        let common = ["run", "--strategy", strategy, "--fuel", "20000"];
        let plain = run([&common[..], &["-e", &program, "7", "-3", "0"]].concat());

        let travelling = format!("{PRELUDE}{}", with_trips(&program));
        let travel = |engine| {
            let file = tempfile::NamedTempFile::new().unwrap();
            let wire = format!("wire=file:{}", file.path().display());
            let words = ["--engine", engine, "--send", &wire, "--recv", &wire, "-e", &travelling, "7", "-3", "0"];
            (run([&common[..], &words].concat()), fs::read(file).unwrap())
        };
        // `trip` hides the expected type from a `fun`, and spends fuel.
        let first = travel("interp");
        if matches!(first.0.code, Some(3 | 4)) {
            continue;
        }
        // The reducer copies every frame at each trip, which takes it minutes on the longest runs.
        let reduced = (first.1.len() < 200_000).then(|| travel("reference"));
        for (ended, bytes) in [&first, &travel("jit")].into_iter().chain(&reduced) {
            assert_eq!((ended.code, &ended.output), (plain.code, &plain.output), "seed {seed}: {}", ended.errors);
            assert!(*bytes == first.1 || program.contains("new "), "seed {seed}");
        }
        compared += usize::from(reduced.is_some() && !first.1.is_empty());
    }
    assert!(compared >= 20, "only {compared} programs sent anything");
}
