//! Embeds Cleat as a rule language: `cargo run --example embed`.

use cleat::{Captured, Limits, Options, Program, Report, Source, Value};

const SHIPPING: &str = r#"
    type quote = Free | Charge(int)
    in print ("quoting for " ++ arg 0);
    let weight = parse_int (arg 0)
    in if weight <= 500 then Free else Charge(300 + weight / 10)
"#;

fn main() -> Result<(), Report> {
    let mut rule = Program::check(Source::text("shipping", SHIPPING), None)?;
    // A rule that someone else wrote should not be able to hang its host or fill its memory.
    let limits = Limits { fuel: Some(100_000), max_heap: 16 << 20, ..Limits::default() };

    for weight in ["200", "4000", "heavy"] {
        let options = Options { limits, arguments: vec![weight.into()], ..Options::default() };
        let mut console = Captured::default();
        let verdict = match &rule.run(&options, &mut console).result {
            Ok(Value::Constructor(_, parts)) if let [Value::Int(cents)] = parts[..] => format!("{cents} cents"),
            Ok(other) => other.to_string(),
            Err(error) => format!("error[{}] on line {}", error.kind().name(), error.places()[0].line),
        };
        println!("{}: {verdict}", String::from_utf8_lossy(&console.output));
    }
    Ok(())
}
