//! `cleat run` on a term.

use super::{OMEGA, STRATEGIES, engine_options, run_among};
use crate::process::{Running, cleat};

const REVERSE: &str =
    r"\list. (\go. go go list (\x y. y)) (\go rest done. rest (\h t _ _. go go t (\z. z h done)) (\_. done) go)";

fn output(name: &str, program: &[u8], options: &str, input: &[u8]) -> String {
    run_among(&[(name, program)], &format!("run {options} {name}"), input).success().into()
}

#[test]
fn a_program_maps_its_input_to_its_output() {
    for (engine, strategy) in engine_options().flat_map(|engine| STRATEGIES.map(|strategy| (engine.clone(), strategy)))
    {
        let options = format!("{engine} --strategy {strategy}");
        assert_eq!(output("t.lam", REVERSE.as_bytes(), &options, b"a\0\r\nz"), "z\n\r\0a");
        assert_eq!(output("t.lam", REVERSE.as_bytes(), &format!("{options} --io bits"), b"001ba"), "10100");
        // The input is read once, however often it is looked at.
        assert_eq!(output("t.lam", br"\l. l (\h t. l (\g u z. z h (\z. z g u)))", &options, b"ab"), "aab");
    }
}

#[test]
fn what_follows_a_binary_term_starts_its_input() {
    assert_eq!(output("t.blc8", b" ab", "", b"cd"), "abcd");
    assert_eq!(output("t.blc", b"0010a b\n", "", b"c"), "a b\nc");
    assert_eq!(output("t.blc", b"0010 011\r\n", "--io bits", b"10"), "01110");
    assert_eq!(output("t.blc", b"0010\n", "", b"c"), "c");
}

#[test]
fn output_that_is_no_list_of_bits_is_stuck() {
    for (program, wanted) in [
        (r"\l x y. x", "is not a list"),
        (r"\l z. z l", "is not a list"),
        (r"\l z. z (\x y. y) l", "not a list of eight bits"),
        (r"\l z. z (\z. z l l) l", "in place of a bit"),
    ] {
        for engine in engine_options() {
            let ended = run_among(&[("t.lam", program.as_bytes())], &format!("run {engine} t.lam"), b"a");
            assert!(ended.failure("stuck").contains(wanted), "{ended:?}");
        }
    }
}

fn start(engine: &str, command: &str, term: &str) -> Running {
    Running::start(&mut cleat(command.split(' ').chain(engine.split(' ')).chain(["--format", "lam", "-e", term])))
}

#[test]
fn a_program_answers_before_its_input_has_ended() {
    for engine in engine_options() {
        let mut echo = start(&engine, "run", r"\l. l");
        for word in ["one", "two"] {
            echo.feed(format!("{word}\n"));
            assert_eq!(echo.line(), word);
        }
        let mut head = start(&engine, "run", r"\l. l (\h t z. z h (\x y. y))");
        head.feed("xy");
        head.wait();
        assert_eq!(head.end().success(), "x");
    }
}

#[test]
fn output_appears_although_the_program_then_never_ends() {
    let mut program = start("--engine auto", "run", &format!(r"\l. l (\h t z. z h (t (\h t z. z h {OMEGA})))"));
    program.feed("a\n");
    assert_eq!(program.line(), "a");
    let mut lines = start("--engine auto", "normalise --lines", &format!("done\n{OMEGA}"));
    assert_eq!(lines.line(), "done");
}

#[test]
fn an_endless_output_ends_quietly_with_its_reader() {
    let mut ones = start("--engine auto", "run --io bits", r"\l. let ones = \z. z (\x y. y) ones in ones");
    ones.close_output();
    let ended = ones.end();
    assert_eq!((ended.code, &ended.errors[..]), (Some(0), ""));
}
