//! Runs many programs in one process. It is an executable of its own, so that no other test moves the figure.

#![cfg(target_os = "linux")]

use cleat::{Captured, Engine, Limits, Options, Program, Source};

/// Each ends in another way: with values, errors, a limit, and threads that are still waiting.
const PROGRAMS: [&str; 7] = [
    "let rec up n = if n == 0 then [] else (n, show_int SEED) :: up (n - 1) in up 20",
    "pragma strategy need let rec from n = n :: from (n + 1) in match from SEED with _ :: n :: _ => n | _ => 0 end",
    "let rec down n = if n == 0 then SEED / n else 1 + down (n - 1) in down 10",
    "let rec spin n : int = spin n in spin SEED",
    "channel c : int -> int thread a = mark M let rec f n = n + SEED in send c (marshal M f)
     thread b = mark M let rec serve () : int = recv c (fun p => unmarshal M p 1) + serve () in serve ()",
    "new t = int in !(rebinding {| #X : t := SEED} |> code {x : t as #X | x})",
    "SEED + true",
];

/// The resident size, and the size of the address space, in kB.
fn memory() -> [u64; 2] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    ["VmRSS:", "VmSize:"].map(|field| {
        let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
        line.trim().trim_end_matches(" kB").parse().unwrap()
    })
}

fn run(seeds: std::ops::Range<usize>) {
    for seed in seeds {
        let text = PROGRAMS[seed % PROGRAMS.len()].replace("SEED", &seed.to_string());
        let limits = Limits { fuel: Some(100), ..Limits::default() };
        let options = Options { engine: Engine::ALL[seed % Engine::ALL.len()], limits, ..Options::default() };
        let result = Program::check(Source::text("many", text), None)
            .and_then(|mut program| program.run(&options, &mut Captured::default()).result);
        assert_eq!(result.is_ok(), ![2, 3, 6].contains(&(seed % PROGRAMS.len())), "{result:?}");
    }
}

#[test]
fn fifty_thousand_programs_hold_memory_flat() {
    run(0..2_000);
    let before = memory();
    run(2_000..50_000);
    let after = memory();
    assert!(after[0] < before[0] + 2_000 && after[1] < before[1] + 200_000, "from {before:?} kB to {after:?} kB");
}
