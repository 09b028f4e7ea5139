//! What a visitor can do by the paper's rules, and cannot under `--confine`.

use crate::packets::{receive_with, sent_with};
use crate::process::ENGINES;

const CHANNELS: &str = "channel c : (unit -> string) -> string  channel other : unit -> string";

/// It gives the visitor a callback, a harmless `password`, and the library.
const HOST: &str = r#"
    let password = "swordfish"
    mark Trusted
    let password = "not for you"
    mark Sandbox
    let password = "inner secret"
    let callback () = (update; "-")
    in print (recv c (fun job => try unmarshal Sandbox job callback catch "refused"))"#;

/// The host's output without and with confinement, on every engine and under both strategies.
#[track_caller]
fn assert_visit(flags: &[&str], host: &str, visitor: &str, [open, confined]: [&str; 2]) {
    let packet = sent_with(&[], &format!("{CHANNELS} let password = \"\" mark Out {visitor}"));
    for engine in ENGINES {
        for strategy in ["destruct", "redex"] {
            for (confinement, output) in [(&[][..], open), (&["--confine"], confined)] {
                let flags = [flags, confinement, &["--engine", engine, "--strategy", strategy]].concat();
                assert_eq!(receive_with(&flags, &packet, &format!("{CHANNELS} {host}")).success(), output, "{flags:?}");
            }
        }
    }
}

fn visiting(body: &str) -> String {
    format!("let probe = marshal Out (fun () => password) in send c (marshal Out (fun back => {body}))")
}

#[test]
fn a_visitor_keeps_what_it_is_given() {
    let body =
        "let rec twice n = if n == 0 then password else back () ++ twice (n - 1) in mark Mine in print \">\"; twice 2";
    assert_visit(&[], HOST, &visiting(body), [">--not for you"; 2]);
}

#[test]
fn a_visitor_can_use_no_mark() {
    assert_visit(&[], HOST, &visiting("unmarshal Trusted probe ()"), ["swordfish", "refused"]);
    assert_visit(&[], HOST, &visiting("mark Mine in unmarshal Mine probe ()"), ["inner secret", "refused"]);
    assert_visit(
        &[],
        HOST,
        &visiting("unmarshal Trusted (marshal Sandbox (fun () => password)) ()"),
        ["swordfish", "refused"],
    );
    assert_visit(&[], HOST, &visiting("try unmarshal Trusted probe () catch \"caught\""), ["swordfish", "caught"]);
}

#[test]
fn a_visitor_can_use_no_channel_that_it_names() {
    let host = |other: &str| format!("thread host = {HOST} thread bystander = mark M in {other}");
    let (listener, speaker) =
        (host("recv other (fun _ => print \"heard \")"), host("send other (marshal M (fun () => \"news\"))"));
    assert_visit(&[], &listener, &visiting("send other probe; \"sent\""), ["sentheard ", "refused"]);
    assert_visit(&[], &speaker, &visiting("recv other (fun _ => \"stolen\")"), ["stolen", "refused"]);
    let in_data = "let probe = marshal Out (fun () => password) let both = (other, 0) in send c (marshal Out (fun _ => send both.1 probe; \"sent\"))";
    assert_visit(&[], &listener, in_data, ["sentheard ", "refused"]);
}

#[test]
fn a_visitor_cannot_move_the_mark_that_the_host_opens_its_packet_at() {
    let host = r#"let password = "not for you" mark Sandbox
                  let theirs = marshal Sandbox (fun () => password)
                  let password = "inner secret"
                  in print (recv c (fun job => unmarshal Sandbox job (fun () => unmarshal Sandbox theirs ())))"#;
    assert_visit(&[], host, &visiting("mark Sandbox in back ()"), ["inner secret", "not for you"]);
    let carried = "in send c (marshal Out (mark Sandbox in fun back => back ()))";
    assert_visit(&[], host, carried, ["inner secret", "not for you"]);
}

#[test]
fn a_patch_does_not_go_to_a_visitors_frame() {
    let patch = ["--patch", "1: password := \"new secret\""];
    assert_visit(
        &patch,
        HOST,
        &visiting("let password = \"bait\" let _ = back () in password ++ \"\""),
        ["new secret", "bait"],
    );
    let carried = "let password = \"bait\" in send c (marshal Out (fun back => let _ = back () in password ++ \"\"))";
    assert_visit(&patch, HOST, carried, ["new secret", "bait"]);
}
