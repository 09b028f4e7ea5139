//! Packets that are wrong behind a valid checksum. Whatever the receiver accepts, it must be able to run.

use crate::process::in_repository;
use cleat::{Address, Captured, Engine, ErrorKind, Limits, Options, Program, Source};
use cleat_transport::{HEADER_SIZE, seal};
use std::collections::BTreeMap;
use std::fs;

/// One to three small changes, most of them to the tables and nodes and not to the long texts.
fn mutate(body: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut body = body.to_vec();
    for _ in 0..random.usize(1..=3) {
        let mut at = random.usize(..body.len());
        if body[at] >= b' ' {
            at = random.usize(..body.len());
        }
        match random.u8(..10) {
            0 => _ = body.remove(at),
            1 => body.insert(at, random.u8(..)),
            2 => body[at] = random.u8(..),
            3 => body[at] = body[random.usize(..body.len())],
            4..7 => body[at] = random.u8(..24),
            _ => body[at] = body[at].wrapping_add_signed(random.i8(-2..=2)),
        }
    }
    body
}

/// `CLEAT_MUTANTS` asks for a longer run.
#[test]
fn mutants_are_refused_or_run_alike_on_every_engine() {
    let count = std::env::var("CLEAT_MUTANTS").map_or(4000, |count| count.parse().unwrap());
    let packet = fs::read(in_repository("tests/packets/version-1.packet")).unwrap();
    let receiver = Program::check(Source::file(in_repository("tests/packets/receiver.cleat")).unwrap(), None).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut options = Options { limits: Limits { fuel: Some(5000), ..Limits::default() }, ..Options::default() };
    options.connections.recv.push(("c".into(), Address::File(file.path().into())));
    let outcome = |engine| {
        let run = receiver.clone().run(&Options { engine, ..options.clone() }, &mut Captured::default());
        run.result.map_err(|error| error.kind())
    };

    let mut endings = BTreeMap::new();
    for seed in 0..count {
        fs::write(&file, seal(&mutate(&packet[HEADER_SIZE..], &mut fastrand::Rng::with_seed(seed)))).unwrap();
        let reference = outcome(Engine::Reference);
        assert_ne!(reference, Err(ErrorKind::Stuck), "seed {seed}");
        if reference != Err(ErrorKind::Channel) {
            assert_eq!(outcome(if seed % 8 == 0 { Engine::Jit } else { Engine::Interp }), reference, "seed {seed}");
        }
        *endings.entry(reference.err()).or_insert(0) += 1;
    }
    assert!(endings[&None] > count / 100 && endings[&Some(ErrorKind::Channel)] > count / 2, "{endings:?}");
}
