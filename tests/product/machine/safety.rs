//! Programs that are wide, deep or long enough to have upset the machine, and hosts that panic.

use super::{ENGINES, assert_gives, run_text};
use cleat::{Console, Diagnostic, Engine, Options, Program, Source, Store};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn a_closure_or_thunk_of_hundreds_of_variables_sees_their_values() {
    const WIDTH: usize = 300;
    let sum = joined(WIDTH, " + ", |at| format!("x{at}"));
    let lengths = joined(WIDTH, " + ", |at| format!("first l{at}"));
    let numbers = joined(WIDTH, " ", |at| format!("let x{at} = z + {at}"));
    let lists = joined(WIDTH, " ", |at| format!("let l{at} = [z + {at}]"));
    let expected = (1..=20).map(|z| 2 * (WIDTH * z + WIDTH * (WIDTH - 1) / 2)).sum::<usize>().to_string();
    for body in [
        format!("{numbers} let all = {sum} in all + all"),
        format!("{lists} let all = {lengths} in all + all"),
        format!("{numbers} let rec all n = if n == 0 then 0 else {sum} + all (n - 1) in all 2"),
    ] {
        let program = format!(
            "let first xs = match xs with x :: _ => x | [] => 0 end
             let rec f (z : int) : int = if z == 0 then 0 else f (z - 1) + ({body}) in f (20 + arg_count ())"
        );
        for strategy in ["value", "name", "need"] {
            assert_gives(&["--strategy", strategy], &program, &expected);
        }
    }
}

#[test]
fn opening_a_long_chain_of_frames_stays_within_the_heap() {
    let program = "let rec make n (a : int) : unit -> int =
                     if n == 0 then (fun () => (update; a)) else (let g = make (n - 1) a in g)
                   in make 1500 7 ()";
    for engine in ENGINES {
        let ended = run_text(&[engine, &["--live-code", "--max-heap", "4M"]].concat(), program);
        assert!(ended.output == "7\n" || ended.failed_with("heap"), "{ended:?}");
    }
    assert_gives(&["--live-code", "--collect-always"], &program.replace("1500", "100"), "7");
}

#[test]
fn a_copy_that_outgrows_the_heap_is_an_error() {
    // Each mention of `x` takes one word, and five in the packet.
    let row = joined(200, ", ", |_| "x".into());
    let program = format!(
        "let x = arg_count () mark M
         let rec rows n all = if n == 0 then all else rows (n - 1) (({row}) :: all)
         let packet = marshal M (rows 9000 []) in (fun _ => 0) packet"
    );
    for engine in ENGINES {
        run_text(&[engine, &["--max-heap", "16M"]].concat(), &program).failure("heap");
    }
}

#[test]
fn every_way_back_into_compiled_code_checks_the_stack() {
    let through_a_primitive = "pragma types untyped pragma strategy need let rec f n = show_int (f n, 0) in f 0";
    let through_a_lazy_part = "pragma types untyped let rec f n = lazy x = f n in print [x] in f 0";
    for engine in ENGINES {
        for program in [through_a_primitive, through_a_lazy_part] {
            run_text(&[engine, &["--max-stack", "4M"]].concat(), program).failure("stack");
        }
    }
}

struct Panicking;

impl Console for Panicking {
    fn print(&mut self, _: &[u8]) -> Result<(), Diagnostic> {
        std::panic::resume_unwind(Box::new("print"))
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        std::panic::resume_unwind(Box::new("read_line"))
    }

    fn warn(&mut self, _: &Store, _: &Diagnostic) {
        std::panic::resume_unwind(Box::new("warn"))
    }
}

#[test]
fn a_panic_of_the_console_unwinds_into_its_host() {
    for (call, method) in
        [("print \"\"; 0", "print"), ("string_length (read_line ())", "read_line"), ("update; 0", "warn")]
    {
        let text = format!("let rec f n = if n == 0 then ({call}) else 1 + (try f (n - 1) catch 0) in f 5000");
        let mut program = Program::check(Source::text("test", text), None).unwrap();
        for engine in Engine::ALL {
            let options = Options { engine, patches: vec!["1: absent := 0".into()], ..Options::default() };
            let payload = catch_unwind(AssertUnwindSafe(|| program.run(&options, &mut Panicking))).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&method), "{engine:?}");
        }
    }
}

#[test]
fn a_panic_of_the_compiler_is_an_internal_error_while_its_code_runs() {
    use cleat_machine::abi::{Compiled, Compiler, Target, Unit};
    use cleat_machine::{Subject, Tiers};

    /// Compiles two functions, and then panics.
    struct Tiring(Box<dyn Compiler>, usize);

    impl Compiler for Tiring {
        fn compile(&mut self, unit: &Unit) -> Result<Compiled, String> {
            self.1 = self.1.checked_sub(1).unwrap_or_else(|| std::panic::resume_unwind(Box::new("tired")));
            self.0.compile(unit)
        }

        fn list(&mut self, unit: &Unit, machine_code: bool) -> Result<String, String> {
            self.0.list(unit, machine_code)
        }
    }

    fn start(target: Target) -> Result<Box<dyn Compiler>, String> {
        Ok(Box::new(Tiring(cleat_backend::start(target)?, 2)))
    }

    let loops = joined(4, " ", |at| format!("let rec f{at} n = if n == 0 then 0 else 1 + f{at} (n - 1)"));
    let calls = joined(4, " + ", |at| format!("(if n < {} then f{at} 9 else 0)", 10 * at + 10));
    let text = format!("{loops} let rec outer n = if n == 0 then 0 else {calls} + outer (n - 1) in outer 100");
    let mut program = Program::check(Source::text("test", text), None).unwrap();
    let tuning = cleat::Tuning { optimise: false, low_thresholds: true, ..Default::default() };
    for tiers in [Tiers::Both(start), Tiers::Native(Some(start))] {
        let outcome =
            program.with_host(&Options::default(), &Default::default(), &mut cleat_host::Silent, |program, host| {
                cleat_machine::run(Subject::Program(program), host, tiers, tuning)
            });
        let outcome = outcome.unwrap();
        let error = outcome.result.unwrap_err();
        assert_eq!((error.kind, outcome.counters.compiled_functions), (cleat::Cause::Internal, 2));
        assert!(error.message.contains("tired"), "{error:?}");
    }
}
