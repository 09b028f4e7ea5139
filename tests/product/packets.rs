//! What a packet carries from one program to another, on every engine.

use crate::process::{ENGINES, Ended, Running, cleat, in_repository, run};
use std::fs;
use std::path::Path;

/// Every engine, and the machine under each setting that must not show in a packet.
fn settings() -> Vec<Vec<&'static str>> {
    let mut all: Vec<_> = ENGINES.iter().map(|&engine| vec!["--engine", engine]).collect();
    all.push(vec!["--engine", "interp", "-O0", "--collect-always"]);
    all.push(vec!["--engine", "jit", "--low-thresholds"]);
    all
}

/// The bytes that `program` sends on `c`.
pub fn sent_with(flags: &[&str], program: &str) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    run([&["run", "--send", &format!("c=file:{}", file.path().display())], flags, &["-e", program]].concat()).success();
    fs::read(file).unwrap()
}

/// The same, which must not depend on the engine.
pub fn sent(program: &str) -> Vec<u8> {
    let reference = sent_with(&["--engine", "reference"], program);
    for flags in settings() {
        let bytes = sent_with(&flags, program);
        assert!(bytes == reference, "{flags:?} sent\n{}\nnot\n{}", bytes.escape_ascii(), reference.escape_ascii());
    }
    reference
}

pub fn receive_with(flags: &[&str], packets: &[u8], program: &str) -> Ended {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, packets).unwrap();
    run([&["run", "--recv", &format!("c=file:{}", file.path().display())], flags, &["-e", program]].concat())
}

#[track_caller]
fn assert_receives(flags: &[&str], packets: &[u8], program: &str, output: &str) {
    for setting in settings() {
        let flags = [&setting, flags].concat();
        assert_eq!(receive_with(&flags, packets, program).success().trim_end(), output, "{flags:?}");
    }
}

/// Both sides start with `shared`, and each may run under either strategy.
#[track_caller]
fn assert_exchange(shared: &str, sender: &str, receiver: &str, output: &str) {
    for sending in ["destruct", "redex"] {
        let packets = sent(&format!("pragma strategy {sending} {shared} {sender}"));
        for receiving in ["destruct", "redex"] {
            assert_receives(&["--strategy", receiving], &packets, &format!("{shared} {receiver}"), output);
        }
    }
}

#[track_caller]
fn assert_refused(packets: &[u8], receiver: &str, kind: &str, cause: &str) {
    for engine in ENGINES {
        let ended = receive_with(&["--engine", engine], packets, receiver);
        assert!(ended.failure(kind).contains(cause), "{engine} did not say {cause:?}: {}", ended.errors);
    }
}

const OPEN: &str = "mark M in recv c (fun p => unmarshal M p)";
const CALL: &str = "mark M in recv c (fun p => unmarshal M p 1)";

fn holds(packet: &[u8], text: &str) -> bool {
    packet.windows(text.len()).any(|window| window == text.as_bytes())
}

#[test]
fn data() {
    assert_exchange(
        "type tree a = Leaf | Node(forest a, a) and forest a = Trees(list (tree a))
         channel c : tree string * bool * unit * int * chan int channel other : int",
        r#"mark M let leaf = Leaf
           in send c (marshal M (Node(Trees([leaf, leaf]), "\x00é"), true, (), -4611686018427387903 - 1, other))"#,
        OPEN,
        r#"(Node(Trees([Leaf, Leaf]), "\x00é"), true, (), -4611686018427387904, <channel>)"#,
    );
}

#[test]
fn inner_bindings_travel_and_outer_ones_are_rebound() {
    assert_exchange(
        "channel c : int -> string",
        r#"let site = "here" mark M let n = 40 let show x = show_int (x + n)
           in send c (marshal M (fun x => site ++ show x))"#,
        &format!(r#"let site = "there" let show_int n = "<" ++ show_int n ++ ">" {CALL}"#),
        r#""there<41>""#,
    );
}

#[test]
fn recursive_groups_and_private_data_types() {
    assert_exchange(
        "channel c : int -> list int",
        "type parity = Even | Odd
         mark M
         let make (base : int) =
           let rec even n = if n == 0 then Even else odd (n - 1) and odd n = if n == 0 then Odd else even (n - 1)
           in fun x => match even (base + x) with Even => [] | Odd => [base] end
         let first = make 10
         let second = make 11
         let none : int -> list int = fun x => []
         in send c (marshal M (fun x => match (second x, none x) with ([], []) => first x | _ => error end))",
        &format!("type parity = Other(string) {CALL}"),
        "[10]",
    );
}

#[test]
fn polymorphism_packages_and_typecase() {
    assert_exchange(
        "channel c : (forall a. a -> string) * (exists t. t * (t -> string))",
        r#"mark M
           let test @b @a (x : a) = typecase x : a of y : b => "same" else "other"
           in send c (marshal M (test @(list int), pack int, (7, show_int) as exists t. t * (t -> string)))"#,
        "mark M in recv c (fun p =>
           let (test, package) = unmarshal M p unpack t, it = package in (test [1], test 1, it.2 it.1))",
        r#"("same", "other", "7")"#,
    );
}

#[test]
fn open_code_is_partly_rebound_on_each_side() {
    assert_exchange(
        "channel c : code {#X : int, #Z : int | int} * rebinding {#B : int | #Out : int, ..} * (int -> int)",
        "mark M
         let k = 100
         let open = rebinding {z : int as #Z | #Y : int := z * k} |> code {x : int as #X, y : int as #Y | x + y}
         let r = rebinding {a : int as #A | #In : int := a + 1, #Hidden : bool := a == 0}
         let renamed = rename {#A := #B} r {#Out := #In, #Extra := #Hidden}
         let made = !(rebinding {| #N : int := k + 1} |> code {n : int as #N | fun (x : int) => x + n})
         in send c (marshal M (open, renamed, made))",
        "mark M in recv c (fun p =>
           let (open, r, made) = unmarshal M p
           let given = rebinding {| #X : int := 1, #Z : int := 2, #B : int := 5}
           in (!(given |> open), !(given |> r |> code {o : int as #Out | o}), made 1))",
        "(201, 6, 102)",
    );
}

#[test]
fn name_arguments_keep_their_constraints() {
    assert_exchange(
        "channel c : int -> rebinding {| #A : int, #B : bool}",
        "mark M
         let pair #a (#b != #a) (n : int) = rebinding {| #a : int := n, #b : bool := true}
         in send c (marshal M (pair #A #B))",
        "mark M in recv c (fun p => !(unmarshal M p 3 |> code {a : int as #A, b : bool as #B | (a, b)}))",
        "(3, true)",
    );
}

#[test]
fn marks_travel_with_the_frames_outside_them() {
    let shared = "channel c : marsh (unit -> int) -> int";
    let sender = r#"mark M let x = 1 let x = 7 mark Inner let secret = "stays at home"
                    in send c (marshal M (fun p => unmarshal Inner p ()))"#;
    let receiver = "mark M let probe = (let x = 0 mark P in marshal P (fun () => x))
                    in recv c (fun p => unmarshal M p probe)";
    assert_exchange(shared, sender, receiver, "7");
    assert!(!holds(&sent(&format!("{shared} {sender}")), "stays at home"));
}

#[test]
fn a_packet_inside_a_packet_stays_closed() {
    assert_exchange(
        "channel c : marsh (unit -> int)",
        "let x = 1 mark M in send c (marshal M (marshal M (fun () => x)))",
        "let x = 2 mark M let x = 3 mark N in recv c (fun p => unmarshal N (unmarshal M p) ())",
        "3",
    );
}

#[test]
fn received_frames_can_be_patched() {
    let shared = "channel c : int -> int";
    let packets = sent(&format!(
        "{shared} mark M let rate = 10 let price n = n * rate in send c (marshal M (fun n => update; price n))"
    ));
    assert_receives(&[], &packets, &format!("{shared} {CALL}"), "10");
    assert_receives(&["--patch", "1: rate := 3"], &packets, &format!("{shared} {CALL}"), "3");
}

#[test]
fn a_patched_function_can_be_sent() {
    let shared = "channel c : int -> int";
    let sender =
        format!("{shared} mark M new t = int let n : t = 5 let rec f (x : int) = x in update; send c (marshal M f)");
    for engine in ENGINES {
        let patch = "1: f := fun x => if x > 3 then x else f (x + n)";
        assert_receives(
            &[],
            &sent_with(&["--engine", engine, "--patch", patch], &sender),
            &format!("{shared} {CALL}"),
            "6",
        );
    }
}

#[test]
fn only_what_is_reached_is_carried_or_recorded() {
    let shared = "channel c : int -> int";
    let plain = sent(&format!("{shared} mark M let n = 2 in send c (marshal M (fun x => x + n))"));
    let cluttered =
        format!(r#"{shared} mark M let secret = "s3cret" let n = 1 + 1 in send c (marshal M (fun x => x + n))"#);
    assert_eq!(sent(&cluttered), plain);
    assert_receives(&[], &plain, &format!("{shared} let print = 0 {CALL}"), "3");

    let prints = sent(&format!(r#"{shared} mark M in send c (marshal M (fun x => print ""; x))"#));
    assert_refused(&prints, &format!("{shared} let print = 0 {CALL}"), "unmarshal", "`print : string -> unit`");
    let records = sent(&format!("{shared} let unused = true mark M in send c (marshal M (fun x => x))"));
    assert_refused(&records, &format!("{shared} {CALL}"), "unmarshal", "`unused : bool`");
}

#[test]
fn equal_data_gives_equal_bytes_however_it_was_built() {
    let send = |value: &str| sent(&format!("channel c : list int * list int mark M in send c (marshal M ({value}))"));
    let built = "let rec down n = if n == 0 then [] else n :: down (n - 1) let xs = down 3 in (xs, xs)";
    assert_eq!(send(built), send("([3, 2, 1], [3, 2, 1])"));
}

#[test]
fn sharing_is_kept() {
    let shared = "type tree = Leaf | Node(tree, tree) channel c : tree * (int -> int)";
    let packets = sent(&format!(
        "{shared} mark M
         let rec grow n t = if n == 0 then t else grow (n - 1) (Node(t, t))
         let either (f : int -> int) (g : int -> int) = fun x => if x > 0 then f (x + 1) else g x
         let rec stack n f = if n == 0 then f else stack (n - 1) (either f f)
         in send c (marshal M (grow 40 Leaf, stack 40 (fun x => x)))"
    ));
    assert!(packets.len() < 20_000, "{} bytes", packets.len());
    let receiver = "mark M let rec depth t = match t with Leaf => 0 | Node(_, r) => 1 + depth r end
                    in recv c (fun p => let (t, f) = unmarshal M p in (depth t, f 1))";
    assert_receives(&[], &packets, &format!("{shared} {receiver}"), "(40, 41)");
}

#[test]
fn a_list_of_a_million_elements() {
    let sender = "channel c : list int mark M
                  let rec up n xs = if n == 0 then xs else up (n - 1) (n :: xs) in send c (marshal M (up 1000000 []))";
    let receiver = "channel c : list int mark M
                    let rec sum xs total = match xs with [] => total | x :: rest => sum rest (total + x) end
                    in recv c (fun p => sum (unmarshal M p) 0)";
    let packets = sent_with(&[], sender);
    assert_eq!(receive_with(&["--engine", "interp"], &packets, receiver).success(), "500000500000\n");
    receive_with(&["--max-heap", "1M"], &packets, receiver).failure("heap");
}

#[test]
fn new_types_stay_distinct_and_survive_a_round_trip() {
    let side = |action: &str| {
        format!(
            r#"channel c : exists a. a
               mark M new t = int
               let mine = marshal M (pack t, 1 as exists a. a)
               let whose (p : marsh (exists a. a)) =
                 unpack a, x = unmarshal M p in typecase x : a of y : t => "mine" else "foreign"
               in {action}"#
        )
    };
    for engine in ENGINES {
        let folder = tempfile::tempdir().unwrap();
        let (there, back) = (folder.path().join("there"), folder.path().join("back"));
        let start = |from: &Path, to: &Path, engine, action| {
            let (recv, send) = (format!("c=unix:{}", from.display()), format!("c=unix:{}", to.display()));
            let words = ["run", "--engine", engine, "--recv", &recv, "--send", &send, "-e", &side(action)];
            Running::start(&mut cleat(words))
        };
        let relay = start(&there, &back, "reference", "recv c (fun p => send c (marshal M (unmarshal M p)); whose p)");
        assert_eq!(start(&back, &there, engine, "send c mine; recv c whose").end().success(), "\"mine\"\n");
        assert_eq!(relay.end().success(), "\"foreign\"\n");
    }
}

#[test]
fn wrong_types_and_unknown_channels_are_refused_before_anything_runs() {
    let empty = sent("channel c : list int mark M in send c (marshal M [])");
    assert_refused(&empty, &format!("channel c : list string {OPEN}"), "channel", "it holds `list int`");

    let colour = sent("type colour = Red | Blue channel c : colour mark M in send c (marshal M Red)");
    assert_refused(&colour, &format!("type colour = Red | Green channel c : colour {OPEN}"), "channel", "declaration");

    let shared = "channel c : int -> int";
    let chatty =
        sent(&format!("{shared} channel log : int mark M in send c (marshal M (fun x => send log (marshal M x); x))"));
    assert_refused(&chatty, &format!("{shared} {CALL}"), "channel", "`log`");
    assert_refused(&chatty, &format!("{shared} channel log : bool {CALL}"), "channel", "`log`");
}

#[test]
fn received_code_obeys_the_limits() {
    let shared = "channel c : int -> int";
    let send =
        |body: &str| sent(&format!("{shared} mark M let rec f (n : int) : int = {body} in send c (marshal M f)"));
    let hoard = "let rec grow (s : string) : int = if s == \"\" then 0 else grow (s ++ s) in grow \"x\"";
    for (body, option, limit, kind) in [
        ("f n", "--fuel", "1000", "fuel"),
        ("1 + f n", "--max-stack", "1M", "stack"),
        (hoard, "--max-heap", "8M", "heap"),
    ] {
        let packets = send(body);
        for engine in ENGINES {
            receive_with(&["--engine", engine, option, limit], &packets, &format!("{shared} {CALL}")).failure(kind);
        }
    }
}

#[test]
fn equal_code_is_compiled_once() {
    let shared = "channel c : int -> int";
    let compiled = |count: u32| {
        let sender = format!(
            "{shared} mark M let rec go n = if n > 0 then send c (marshal M (fun x => x + n)); go (n - 1) else () in go {count}"
        );
        let receiver = format!(
            "{shared} mark M let rec go total : int = match try [recv c (fun p => unmarshal M p total)] catch [] with [more] => go more | _ => total end in go 0"
        );
        let ended = receive_with(&["--engine", "jit", "-O0", "--stats"], &sent_with(&[], &sender), &receiver);
        assert_eq!(ended.success(), format!("{}\n", count * (count + 1) / 2));
        ended.last_json()["compiled_functions"].as_u64().unwrap()
    };
    assert_eq!(compiled(200), compiled(2));
}

/// The stored packets must load in every later release. Never write them again.
#[test]
fn the_stored_packets_still_load() {
    for (packet, receiver, output) in [
        ("c=file:version-1.packet", "receiver.cleat", "(\"there: 120\", 42, \"sealed\", 9, 5)\n"),
        (
            "c=file:version-2.packet",
            "receiver-2.cleat",
            "([|1.5, 1.0e-30, -0.0|], \"there: 2, ab\", Some(\"first\"), 3)\n",
        ),
    ] {
        for flags in settings() {
            let mut receiver = cleat([&["run", "--recv", packet], &flags[..], &[receiver]].concat());
            let ended = Running::start(receiver.current_dir(in_repository("tests/packets"))).end();
            assert_eq!(ended.success(), output);
        }
    }
}

#[test]
fn stores_keep_their_sharing_and_cycles_and_each_unmarshal_copies_them() {
    assert_exchange(
        "type ring = {weight : float, next : ref (option ring)} channel c : ring * array (ref int)",
        "mark M let ring = {weight = 0.1, next = ref None} let shared = ref 1
         in ring.next := Some(ring); send c (marshal M (ring, [|shared, shared, ref 1|]))",
        "mark M in recv c (fun p => let (ring, cells) = unmarshal M p let first = cells.(0) in first := 5; (ring, cells, (unmarshal M p).2))",
        "({weight = 0.1, next = ref(Some({weight = 0.1, next = …}))}, [|ref(5), ref(5), ref(1)|], [|ref(1), ref(1), ref(1)|])",
    );
}

#[test]
fn version_1_is_written_where_it_can_hold_the_value() {
    let version = |ty: &str, value: &str| {
        sent(&format!("channel c : {ty} mark M let unused = ref 1.5 in send c (marshal M ({value}))"))[6]
    };
    assert_eq!([version("list int", "List.rev [1, 2]"), version("int -> int", "fun n => n + 1")], [1, 1]);
    assert_eq!(
        [version("float", "1.0"), version("ref int", "ref 1"), version("int -> int", "fun n => Int.abs n")],
        [2, 2, 2]
    );
}

#[test]
fn a_packet_cannot_bring_its_own_access_to_files() {
    let (folder, shared) = (tempfile::tempdir().unwrap(), "channel c : int -> unit");
    let (target, import) = (folder.path().join("written"), "import \"std/io\" (write_file)");
    let sending = format!("in send c (marshal M (fun _ => write_file {target:?} \"text\"))");
    let carried = sent(&format!("{shared} mark M {import} {sending}"));
    for receiver in [format!("{shared} {CALL}"), format!("{shared} {import} {CALL}")] {
        assert_refused(&carried, &receiver, "channel", "only from the receiver's bindings");
    }
    let asking = sent(&format!("{shared} {import} mark M {sending}"));
    assert_refused(&asking, &format!("{shared} {CALL}"), "unmarshal", "write_file");
    assert_receives(&[], &asking, &format!("{shared} let write_file (_ : string) text = print text {CALL}"), "text");
    assert!(!target.exists());
    assert_receives(&[], &asking, &format!("{shared} {import} {CALL}"), "");
    assert_eq!(fs::read_to_string(target).unwrap(), "text");
}

#[test]
fn a_patch_may_make_a_binding_mention_a_later_one_but_not_itself() {
    let program = |stored: &str| {
        format!(
            "channel c : int -> int  mark M  let r = ref (fun (n : int) => 0)  let f (n : int) = 1  let k = 5
             in r := (fun (n : int) => {stored}); update; send c (marshal M (fun (n : int) => f n + k))"
        )
    };
    for setting in settings() {
        let flags = [&setting[..], &["--patch", "1: f := !r"]].concat();
        assert_receives(&[], &sent_with(&flags, &program("n + k")), &format!("channel c : int -> int {CALL}"), "11");
        let file = tempfile::NamedTempFile::new().unwrap();
        let (address, cyclic) =
            (format!("c=file:{}", file.path().display()), program("if n == 0 then k else f (n - 1)"));
        let ended = run([&["run", "--send", &address], &flags[..], &["-e", &cyclic]].concat());
        assert!(ended.failure("channel").contains("mention itself"), "{setting:?}");
    }
}
