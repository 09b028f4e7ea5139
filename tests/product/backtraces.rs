//! Where an error says that it happened, and how many errors a run shows.

use crate::process::{ENGINES, run};

fn on_every_engine(flags: &[&str], program: &str, kind: &str, check: impl Fn(&str) -> bool) {
    for engine in ENGINES {
        for level in ["-O0", "-O1"] {
            let ended = run([&["run", "--engine", engine, level], flags, &["-e", program]].concat());
            assert!(check(ended.failure(kind)), "{engine} {level}: {}", ended.errors);
        }
    }
}

fn first_place(errors: &str) -> &str {
    errors.lines().find_map(|line| line.trim().strip_prefix("--> ")).unwrap_or_default()
}

#[test]
fn a_failure_in_a_library_leads_with_the_users_call_even_in_tail_position() {
    for (import, call, kind) in
        [("", "List.hd xs", "argument"), ("import \"std/list\"", "option_get (head xs)", "error")]
    {
        let program = format!("{import}\nlet first xs =\n  {call}\nlet twice xs = 2 * first xs\nin 1 + twice []");
        on_every_engine(&[], &program, kind, |errors| {
            first_place(errors) == "<eval>:3:3" && errors.contains("`twice` at <eval>:4:20")
        });
    }
}

#[test]
fn repeated_calls_are_folded() {
    let program = "let rec down n = if n == 0 then 1 / n else 1 + down (n - 1) in 1 + down 50000";
    on_every_engine(&[], program, "divide", |errors| errors.contains("50000") && errors.lines().count() < 12);
}

#[test]
fn a_limit_has_a_backtrace() {
    let program = "let rec endless n =\n  1 + endless n\nin 1 + endless 0";
    on_every_engine(&["--max-stack", "1M"], program, "stack", |errors| errors.contains("`endless` at <eval>:2:"));
}

#[test]
fn a_run_shows_each_independent_error_once() {
    let program = "let a = 1 + true\nlet b = a ++ a\nlet c = missing\nlet d = (1 +)\nlet e = (c + d, not 1)\nin b";
    let ended = run(["check", "-e", program]);
    let kinds: Vec<_> = ended
        .failure("syntax")
        .lines()
        .filter_map(|line| Some(line.strip_prefix("error[")?.split_once(']')?.0))
        .collect();
    assert_eq!(kinds, ["syntax", "type", "scope", "type"]);
}
