//! The steps that the papers' examples take, and the reducer's own limits. Outcomes are the business of the
//! conformance cases.

use cleat_frontend::Strategy::{self, *};
use cleat_frontend::{ErrorKind, Store, add_source, check_program, parse_numbered_patch};
use cleat_host::{Files, Host, Limits, Outcome, Silent};
use cleat_reference::{Annotations, Reducer, Rule};
use std::path::Path;

fn with_reducer<R>(
    source: &str,
    strategy: Strategy,
    patches: &[&str],
    limits: Limits,
    work: impl FnOnce(Reducer) -> R,
) -> R {
    let (store, console) = (&mut Store::default(), &mut Silent);
    let file = add_source(store, "test", Path::new(""), source.into()).unwrap();
    let program = check_program(store, &Files, file, Some(strategy)).unwrap();
    let patches = patches.iter().map(|patch| parse_numbered_patch(store, patch).unwrap()).collect();
    work(Reducer::new(&program, Host { limits, patches, ..Host::new(store, &Files, console) }))
}

fn run(source: &str, strategy: Strategy, limits: Limits) -> Outcome {
    with_reducer(source, strategy, &[], limits, |reducer| reducer.finish())
}

fn result(source: &str, strategy: Strategy, patches: &[&str]) -> String {
    with_reducer(source, strategy, patches, Limits::default(), |reducer| reducer.finish()).result.unwrap().to_string()
}

fn rules(source: &str, strategy: Strategy) -> String {
    let names =
        |mut reducer: Reducer| std::iter::from_fn(|| reducer.step()).map(Rule::name).collect::<Vec<_>>().join(" ");
    with_reducer(source, strategy, &[], Limits::default(), names)
}

fn terms(source: &str, strategy: Strategy) -> Vec<String> {
    with_reducer(source, strategy, &[], Limits::default(), |reducer| {
        let (mut reducer, mut terms) = (reducer.observed(), Vec::new());
        while reducer.step().is_some() {
            terms.push(reducer.snapshot(Annotations::Few).unwrap().text);
        }
        terms
    })
}

#[test]
fn bhssw_figure_2_takes_the_papers_steps() {
    let source = "(let x = (5, 6) in (4, x)).2.1";
    assert_eq!(terms(source, Value), ["(4, (5, 6)).2.1", "(5, 6).1", "5"]);
    assert_eq!(
        terms(source, Redex),
        ["(let x = (5, 6) in (4, (5, 6))).2.1", "(let x = (5, 6) in (5, 6)).1", "let x = (5, 6) in 5"]
    );
    assert_eq!(
        terms(source, Destruct),
        ["(let x = (5, 6) in x).1", "(let x = (5, 6) in (5, 6)).1", "let x = (5, 6) in 5"]
    );
    assert_eq!(rules(source, Destruct), "proj inst-2 proj");
    assert_eq!(rules("let x = (5, 6) in let y = x in y.1", Redex), "inst inst proj");
}

#[test]
fn bergs_store_is_pushed_and_popped() {
    assert_eq!(rules("lazy a = 1 + 1 lazy b = a * a in b + b", Value), "lazy lazy force force op forced op forced op");
    assert_eq!(rules("let a = 1 + 1 in a * a", Need), "let force op forced op");
    assert_eq!(rules("let a = 1 + 1 in a * a", Name), "let op op op");
}

#[test]
fn an_outer_rebind_meets_the_inner_contractum_unevaluated() {
    let source = "pragma types untyped unbind {x | x + unbind {x | x}}.[x := 1].[x := 2]";
    assert_eq!(terms(source, Name)[..2], ["(1 + unbind {x | x}).[x := 2]", "1.[x := 2] + unbind {x | x}.[x := 2]"]);
    assert_eq!(rules(source, Name), "RebindUnbindYes RebindSum RebindNum RebindUnbindYes op");
}

#[test]
fn frames_that_are_copied_out_of_a_frame_stay_apart_from_it() {
    // (inst-2) puts a copy of `k` inside `f`, whose value has the original. Only the copy is patched.
    let source = "(let f = (let k = 1 in fun (first : bool) => (if first then update else ()); k) in f) true";
    assert_eq!(result(source, Destruct, &["1: k := 10", "1: k := 100 + f false"]), "101");
}

#[test]
fn a_thread_can_stand_at_recv_before_it_has_stepped() {
    let source = "channel c : int
        thread a = mark M in send c (marshal M 0)
        thread b = 1 + 1
        thread z = let x = 1 in recv c (fun m => ())";
    assert_eq!(rules(source, Destruct), "marshal comm op app");
}

#[test]
fn depth_costs_no_machine_stack() {
    let depth = 100_000;
    let chain: String = (0..depth).map(|index| format!("let x{} = x{index} + x0\n", index + 1)).collect();
    let nested = format!("type n = Z | S(n) let rec up k = if k == 0 then Z else S(up (k - 1)) in up {depth}");
    for strategy in [Value, Need, Destruct] {
        assert_eq!(result(&format!("let x0 = 1 {chain} in x{depth}"), strategy, &[]), (depth + 1).to_string());
        assert_eq!(result(&nested, strategy, &[]).len(), 3 * depth + 1);
    }
}

#[test]
fn limits_end_what_does_not_end() {
    let limits = Limits { fuel: Some(1_000_000), max_stack: 1 << 20, max_heap: 8 << 20 };
    let kind = |source, strategy, limits| run(source, strategy, limits).result.unwrap_err().kind;
    assert_eq!(kind("let rec f (n : int) : int = 1 + f n in f 0", Value, limits), ErrorKind::Stack);
    assert_eq!(kind("let rec f (n : int) : list int = n :: f n in f 0", Need, limits), ErrorKind::Heap);
    assert_eq!(kind("let rec f (s : string) : int = f (s ++ s) in f \"a\"", Value, limits), ErrorKind::Heap);
    let limits = Limits { fuel: Some(0), ..limits };
    assert_eq!(kind("let rec f @a : int = f @a in f @int", Value, limits), ErrorKind::Fuel);
    assert_eq!(kind("pragma types untyped let c = unbind {x | x.[x]} in c.[x := c]", Name, limits), ErrorKind::Fuel);
}

#[test]
fn a_tail_loop_takes_no_stack_and_under_value_no_heap() {
    let source = "let rec f n = if n == 0 then 0 else f (n - 1) in f 50000";
    let small_stack = Limits { max_stack: 1 << 10, ..Limits::default() };
    assert!(run(source, Destruct, small_stack).result.is_ok());
    assert!(run(source, Value, small_stack).counters.peak_heap_bytes < 4096);
}
