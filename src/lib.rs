//! Cleat as a library: check a source, run it, and get a structured value or error.
//!
//! ```
//! assert_eq!(cleat::eval("6 * 7")?, cleat::Value::Int(42));
//! # Ok::<(), cleat::Report>(())
//! ```
//!
//! [`Program`] gives control over the engine, strategy, limits, input and output:
//!
//! ```
//! use cleat::{Captured, Engine, ErrorKind, Limits, Options, Program, Source, Strategy};
//!
//! let source = Source::text("spin", r#"print (read_line ()); let rec spin n : int = spin n in spin 0"#);
//! let mut program = Program::check(source, Some(Strategy::Need))?;
//! assert_eq!(program.ty().as_deref(), Some("int"));
//!
//! let limits = Limits { fuel: Some(1000), ..Limits::default() };
//! let options = Options { engine: Engine::Interp, limits, ..Options::default() };
//! let mut console = Captured { input: b"hello\n".to_vec().into(), ..Captured::default() };
//! let run = program.run(&options, &mut console);
//! assert_eq!(run.result.unwrap_err().kind(), ErrorKind::Fuel);
//! assert_eq!(console.output, b"hello\n");
//! # Ok::<(), cleat::Report>(())
//! ```
//!
//! [`lambda`] normalises, compares and runs terms of the plain lambda calculus.
//!
//! Turn off the default feature `cli` to leave out what only the binary needs.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod console;
mod error_kind;
pub mod lambda;
mod program;
mod report;
mod source;

pub use cleat_frontend::{ErrorKind as Cause, Store, Strategy};
pub use cleat_host::{Counters, Engine, Limits, Tuning, Value};
pub use cleat_transport::{Address, Broker, Brokers, Connections, InvalidBroker};
pub use console::{Captured, Console};
pub use error_kind::{Diagnostic, ErrorKind};
pub use program::{Extras, Options, Program, Run};
pub use report::{Place, Report};
pub use source::Source;

/// Runs `text` with the default [`Options`] and no input, and drops what it prints.
pub fn eval(text: &str) -> Result<Value, Report> {
    Program::check(Source::text("<text>", text), None)?.run(&Options::default(), &mut Captured::default()).result
}

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
