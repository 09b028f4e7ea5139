//! The reducer, the interpreter and the JIT on the same programs: those of `peers/`, at sizes that the reducer can run.
//!
//! Each run is whole, from the checked program to its result, so it includes compilation.

use cleat::{Captured, Engine, Options, Program, Source, Strategy};
use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use std::path::Path;
use std::time::Duration;

/// A program, its strategy if it is not the default, and its argument.
const PROGRAMS: [(&str, Option<Strategy>, u32); 12] = [
    ("fib", None, 20),
    ("nqueens", None, 6),
    ("rbtree", None, 300),
    ("merge-sort", None, 16),
    ("cps-interp", None, 10),
    ("sieve", Some(Strategy::Need), 60),
    ("streams", None, 1000),
    ("marshal-work", None, 100),
    ("ping-pong", None, 200),
    ("staged-power", None, 500),
    ("dynamic-scope", None, 500),
    ("typecase-dispatch", None, 10),
];

fn engines(criterion: &mut Criterion) {
    for (name, strategy, size) in PROGRAMS {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/peers/{name}/{name}.cleat"));
        let text = std::fs::read_to_string(path).expect("the program is in the repository");
        let program = Program::check(Source::text(name, &text), strategy).expect("the program is well typed");
        let run = |mut program: Program, engine| {
            let options = Options { engine, arguments: vec![size.to_string().into()], ..Options::default() };
            program.run(&options, &mut Captured::default()).result.expect("the program ends in a value")
        };
        let expected = run(program.clone(), Engine::Reference);
        let mut group = criterion.benchmark_group(name);
        for engine in [Engine::Reference, Engine::Interp, Engine::Jit] {
            group.bench_function(engine.name(), |bencher| {
                bencher.iter_batched(
                    || program.clone(),
                    |program| assert_eq!(run(program, engine), expected),
                    BatchSize::SmallInput,
                );
            });
        }
        group.finish();
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = engines
}
criterion_main!(benches);
