//! Generated programs that hand a closure from call to call, and then let it look at the frames that it has gathered.
//!
//! `RELAY_SEEDS=1000..9000` runs other seeds than the usual few.

use cleat_difftest::{Case, Setup, Verdict};
use cleat_host::{Engine, Tuning};
use fastrand::Rng;

const PRELUDE: &str = "type box = Box(int -> int, int)
let a = 1 let b = 2 let c = 3
let probe = (mark P in marshal P (fun () => a * 10000 + b * 100 + c))
let watcher (n : int) : int = mark Q in try unmarshal Q probe () + n catch -1
let calm (n : int) : int = n + a
let waiter (n : int) : int = update; n + b
let rec fold @t @e (f : t -> e -> t) (total : t) (xs : list e) : t =
  match xs with [] => total | x :: rest => fold f (f total x) rest end
let twice @t (f : t -> t) (x : t) : t = let rec go (c : int) : t = if c == 0 then x else f (go (c - 1)) in go 2
let use (s : box) : int = match s with Box(f, n) => f n % 100003 end
let _ = update
let after (f : int -> int) (c : int) : int -> int = fun b => f (b + c)
let shifted = after calm (if a > 0 then 2 else 3)
let kept : ref (list box) = ref []
mark Top
";

struct Generator {
    random: Rng,
    relays: usize,
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn name(&mut self) -> &'static str {
        self.pick(&["a", "b", "c"])
    }

    fn number(&mut self) -> String {
        match self.random.usize(..8) {
            0..3 => self.name().into(),
            3 => "(use s)".into(),
            4 => format!("(shifted (string_length (show_int {})))", self.name()),
            _ => format!("({} + {})", self.name(), self.random.usize(..9)),
        }
    }

    fn relay(&mut self) -> String {
        format!("relay{}", self.random.usize(..self.relays))
    }

    /// A term of type `box`, which may use `s`.
    fn term(&mut self, depth: usize) -> String {
        let (name, number) = (self.name(), self.number());
        if depth == 0 {
            let rebuilt = match self.random.usize(..12) {
                0..4 => return "s".into(),
                4 => format!("Box(fun ({name} : int) => f ({name} + {number}), n)"),
                8 => format!("let {name} = n in Box(fun (m : int) => m + {name}, n)"),
                5 => format!("Box(f, fold (fun t x => t + f x) n [1, {number}])"),
                6 => format!("Box(f, twice f {number})"),
                7 => format!(
                    "let rec go ({name} : int) : int = if {name} == 0 then n else f (go 0) in update; Box(f, go 1)"
                ),
                _ => format!("let {name} = n in Box(f, {number})"),
            };
            return format!("(match s with Box(f, n) => {rebuilt} end)");
        }
        let inner = self.term(depth - 1);
        match self.random.usize(..20) {
            0..4 if self.relays > 0 => format!("({} {inner} {number})", self.relay()),
            4 if self.relays > 0 => format!("(fold {} {inner} [1, {number}])", self.relay()),
            5 | 6 => format!("(if {number} % 2 == 0 then {inner} else {})", self.term(depth - 1)),
            7 => format!("(mark {} in {inner})", self.pick(&["Top", "Q", "R"])),
            8 => format!("(({number}, {inner}).2)"),
            9 | 10 => format!("(let s = {inner} in {})", self.term(depth - 1)),
            11 => format!("(let t = {inner} let {name} = {number} in t)"),
            12 => format!("(update; {inner})"),
            13 => format!("(try unmarshal Top (marshal Top {inner}) catch s)"),
            14 => format!(
                "(let t = {inner} let p = (mark R in marshal R t) let {} mark R in try unmarshal R p catch s)",
                self.pick(&[
                    "calm = watcher",
                    "a = 40",
                    "shifted = watcher",
                    "show_int = fun (n : int) => \"seven\"",
                    "s = Box(watcher, 5)"
                ])
            ),
            15 => format!("(kept := Box(fun n => n + {name}, {number}) :: !kept; {inner})"),
            _ => format!("(let {name} = {number} in {inner})"),
        }
    }

    fn patch(&mut self) -> String {
        let replaced = match self.random.usize(..9) {
            0 => "calm := watcher".into(),
            1 => "calm := fun n => n * 2 + b".into(),
            2 => "go := fun n => 77".into(),
            3 => format!("s := Box({}, 9)", self.pick(&["watcher", "waiter"])),
            4 => format!(
                "{} := let p = (mark M in marshal M !kept) let a = 7 let b = 8 let c = 9 mark M
                 in fold (fun t s => t + use s) 0 (unmarshal M p)",
                self.name()
            ),
            _ => format!("{} := {} * 3 + {}", self.name(), self.name(), self.name()),
        };
        format!("{}: {replaced}", self.random.usize(1..12))
    }

    fn case(seed: u64) -> Case {
        let mut this = Self { random: Rng::with_seed(seed), relays: 0 };
        let mut source = format!("pragma strategy {}\n{PRELUDE}", this.pick(&["destruct", "destruct", "redex"]));
        for relay in 0..this.random.usize(1..4) {
            let depth = this.random.usize(..3);
            source += &format!("let relay{relay} (s : box) ({} : int) : box = {}\n", this.name(), this.term(depth));
            this.relays += 1;
        }
        let (relay, step, next) = (this.relay(), this.term(1), this.pick(&["s", "s", "t"]));
        let (first, turns) = (this.pick(&["watcher", "watcher", "calm", "waiter"]), this.random.usize(2..9));
        let last = this.term(1);
        source += &format!(
            "let rec serve (turn : int) (s : box) (seen : list int) : list int =
  if turn == 0 then use {last} :: use s :: seen
  else let {next} = {relay} {step} turn in serve (turn - 1) {next} (if turn % 3 == 0 then use {next} :: seen else seen)
in serve {turns} (Box({first}, 4)) []\n"
        );
        let mut case = Case::new(format!("relay-{seed}"), source);
        case.patches = (0..this.random.usize(..6).saturating_sub(2)).map(|_| this.patch()).collect();
        case.limits.fuel = Some(1500);
        case.limits.max_heap = 32 << 20;
        case
    }
}

#[test]
fn a_relayed_closure_sees_the_frames_that_the_reducer_shows_it() {
    let seeds = std::env::var("RELAY_SEEDS").unwrap_or("0..150".into());
    let [first, end] = [0, 1].map(|at| seeds.split("..").nth(at).unwrap().parse::<u64>().unwrap());
    let mut judged = 0;
    for seed in first..end {
        let case = Generator::case(seed);
        let (expected, source) = (Setup::reference().run(&case), String::from_utf8_lossy(&case.source));
        assert!(case.check().is_ok(), "{}\n{source}", expected.standard_error());
        if expected.end.is_limit() {
            continue;
        }
        judged += 1;
        for choices in [seed % 4, 4 + seed / 4 % 4] {
            let plain = Setup::new(if seed % 7 == 0 { Engine::Auto } else { Engine::Interp }, seed % 5 > 0);
            let [live_code, portable_code, low_thresholds] = [1, 2, 4].map(|bit| choices & bit != 0);
            let tuning = Tuning { live_code, portable_code, low_thresholds, ..plain.tuning };
            let setup = Setup { tuning, fuel: Some(100_000), ..plain };
            let found = setup.run(&case);
            let (wanted, given) = (expected.summary(), found.summary());
            let agrees = matches!(expected.judge(&found), Verdict::Agree);
            assert!(agrees, "seed {seed}, {setup}: {given} for {wanted}\n{:#?}\n{source}", case.patches);
        }
    }
    assert!(2 * judged > end - first, "the reducer finished only {judged}");
}
