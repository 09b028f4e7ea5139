//! The `cleat` crate, as a program that embeds it uses it.

use cleat::{Captured, Engine, ErrorKind, Options, Program, Source, Strategy, Value};

fn check(text: &str) -> Program {
    Program::check(Source::text("test", text), None).unwrap()
}

#[test]
fn a_program_runs_again_with_other_input_on_every_engine() {
    let mut program = check(r#"type reply = Reply(string, list int) in print (arg 0); Reply(read_line (), [1, 2])"#);
    for engine in Engine::ALL {
        let options = Options { engine, arguments: vec![engine.name().into()], ..Options::default() };
        let mut console = Captured { input: b"line\nrest".to_vec().into(), ..Captured::default() };
        let parts = vec![Value::String(b"line\n".into()), Value::List(vec![Value::Int(1), Value::Int(2)])];
        assert_eq!(program.run(&options, &mut console).result, Ok(Value::Constructor("Reply".into(), parts)));
        assert_eq!(console.output, engine.name().as_bytes());
    }
}

#[test]
fn errors_and_warnings_are_structured() {
    let error = cleat::eval("let é = 1").unwrap_err();
    assert_eq!((error.kind(), error.places()[0].line, error.places()[0].column), (ErrorKind::Syntax, 1, 5));
    assert!(error.to_string().starts_with("error[syntax]"));
    let warnings: Vec<_> = check("match [1] with [] => 0 end").warnings().collect();
    assert!(matches!(&warnings[..], [only] if only.is_warning() && only.kind() == ErrorKind::Match));
}

#[test]
fn the_strategy_overrides_the_pragma() {
    let source = Source::text("test", "pragma strategy value (fun x => 1) error");
    let mut program = Program::check(source, Some(Strategy::Name)).unwrap();
    assert_eq!(program.run(&Options::default(), &mut Captured::default()).result, Ok(Value::Int(1)));
}

#[test]
fn files_are_out_of_reach_unless_the_host_turns_them_on() {
    let mut program =
        check("import \"std/io\" as Io in try ignore (Io.getenv \"PATH\"); \"on\" with Failure(kind, _) => kind end");
    let mut extras = cleat::Extras::default();
    for (io, answer) in [(false, "file"), (true, "on")] {
        extras.io = io;
        let run = program.run_with(&Options::default(), &extras, &mut Captured::default());
        assert_eq!(run.result.unwrap(), Value::String(answer.into()));
    }
}
