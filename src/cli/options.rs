//! Groups of options that several subcommands take.

use super::Terminal;
use super::patch_list::PatchList;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use cleat::{Engine, ErrorKind, Limits, Options, Program, Report, Source, Strategy, Tuning};
use cleat_lambda::Format;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

// `FILE [ARG…]` or `-e EXPR [ARG…]`.
#[derive(clap::Args)]
pub struct Input {
    /// The program itself, in place of FILE
    #[arg(short, long, value_name = "EXPR", allow_hyphen_values = true)]
    eval: Option<OsString>,
    /// Read FILE as a lambda term, whatever its suffix
    #[arg(long, value_parser = one_of(Format::ALL, Format::name))]
    format: Option<Format>,
    /// Read a lambda term from each line
    #[arg(long)]
    pub lines: bool,
    /// The program, or - for standard input. Every word after it is one of its arguments
    #[arg(value_name = "FILE", trailing_var_arg = true, value_hint = clap::ValueHint::FilePath)]
    words: Vec<OsString>,
}

impl Input {
    pub fn source(&self) -> Result<Source, Report> {
        match (&self.eval, self.words.first()) {
            (Some(text), _) => Ok(Source::text("<eval>", text.as_bytes())),
            (None, Some(path)) if path == "-" => Source::stdin(),
            (None, Some(path)) => Source::file(path),
            (None, None) => {
                Err(Report::new(ErrorKind::Usage, "no program: give a FILE, - for standard input, or -e 'EXPR'"))
            }
        }
    }

    /// None for a Cleat program.
    pub fn format(&self) -> Option<Format> {
        let by_suffix = if self.eval.is_some() { None } else { self.words.first().and_then(Format::of_path) };
        self.format.or(by_suffix).or(self.lines.then_some(Format::Lam))
    }

    pub fn arguments(&self) -> Vec<Vec<u8>> {
        self.words.iter().skip(self.eval.is_none().into()).map(|word| word.as_bytes().to_vec()).collect()
    }

    /// Checks the program. It is never freed: the process is about to end anyway.
    pub fn check(&self, strategy: Option<Strategy>, terminal: &mut Terminal) -> Result<&'static mut Program, Report> {
        Ok(Box::leak(Box::new(
            Program::check_all(self.source()?, strategy).map_err(|errors| terminal.report_all_but_last(errors))?,
        )))
    }
}

#[derive(clap::Args)]
pub struct LimitOptions {
    /// Allow N betas
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Limit each thread's stack: bytes, or with K, M or G [default: 1G, or less in a small cgroup]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_stack: Option<u64>,
    /// Limit the heap [default: 4G, or less in a small cgroup]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_heap: Option<u64>,
}

impl LimitOptions {
    pub fn limits(&self) -> Limits {
        let default = Limits::default();
        Limits {
            fuel: self.fuel,
            max_stack: self.max_stack.unwrap_or(default.max_stack),
            max_heap: self.max_heap.unwrap_or(default.max_heap),
        }
    }
}

// The OPTIONS of every subcommand that runs a program.
#[derive(clap::Args)]
pub struct RunOptions {
    /// What executes the program; auto interprets cold code and compiles hot code
    #[arg(long, value_parser = one_of(&Engine::ALL, Engine::name), default_value = "auto")]
    pub engine: Engine,
    /// Evaluation strategy; overrides the program's pragma
    #[arg(long, value_name = "NAME", value_parser = strategies())]
    pub strategy: Option<Strategy>,
    /// -O0 turns optimisation off, so that counts equal the reference's
    #[arg(short = 'O', value_name = "LEVEL", value_parser = ["0", "1"], default_value = "1", hide_possible_values = true)]
    level: String,
    #[command(flatten)]
    patches: PatchList,
    #[command(flatten)]
    pub limits: LimitOptions,
    /// Collect garbage at every allocation
    #[arg(long, hide = true)]
    collect_always: bool,
    /// Lower every threshold so that small programs cross it, and verify the IR after each pass
    #[arg(long, hide = true)]
    low_thresholds: bool,
    /// Compile as for --update-socket
    #[arg(long, hide = true)]
    live_code: bool,
    /// Compile as for --send and --recv
    #[arg(long, hide = true)]
    portable_code: bool,
}

impl RunOptions {
    pub fn options(&self, arguments: Vec<Vec<u8>>) -> Result<Options, Report> {
        let tuning = Tuning {
            optimise: self.level != "0",
            collect_always: self.collect_always,
            low_thresholds: self.low_thresholds,
            live_code: self.live_code,
            portable_code: self.portable_code,
            ..Tuning::default()
        };
        let patches = self.patches.read()?;
        Ok(Options {
            engine: self.engine,
            limits: self.limits.limits(),
            tuning,
            arguments,
            patches,
            ..Options::default()
        })
    }
}

pub fn strategies() -> impl TypedValueParser<Value = Strategy> {
    one_of(&Strategy::ALL, Strategy::name)
}

/// Parses the name of one of `all`, and lists them in help, errors and completions.
pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(|&choice| name(choice)))
        .try_map(move |word| all.iter().copied().find(|&choice| name(choice) == word).ok_or("no such choice"))
}

fn parse_size(word: &str) -> Result<u64, &'static str> {
    let digits = word.trim_end_matches(char::is_alphabetic);
    let unit: u64 = match &word[digits.len()..] {
        "" => 1,
        "K" | "k" => 1 << 10,
        "M" | "m" => 1 << 20,
        "G" | "g" => 1 << 30,
        _ => return Err("the units are K, M and G, as in 64M"),
    };
    let count: u64 = digits.parse().map_err(|_| "a size is a whole number of bytes, or has K, M or G, as in 64M")?;
    count.checked_mul(unit).ok_or("that is more than 64 bits can count")
}
