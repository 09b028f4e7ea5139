//! Systems that give a process little: few addresses, little memory, no threads, or no native code.

use crate::process::{ENGINES, Ended, Running, cleat, cleat_after};
use std::os::unix::process::CommandExt;

const HOT: &str = "let rec f n = if n < 2 then n else f (n - 1) + f (n - 2) in f 30";

#[test]
fn the_limits_shrink_to_fit_what_ulimit_allows() {
    for limit in ["ulimit -v 1500000", "ulimit -d 300000"] {
        for engine in ENGINES {
            let run =
                |program| Running::start(&mut cleat_after(limit, ["run", "--engine", engine, "-e", program])).end();
            assert_eq!(run("let rec f n = if n == 0 then 0 else 1 + f (n - 1) in f 50000").success(), "50000\n");
            run("let rec f s = if s == \"\" then s else f (s ++ s) in f \"a\"").failure("heap");
            if engine != "reference" {
                run("let rec f n = 1 + f n in f 0").failure("stack");
                run("let rec f n xs = if n < 0 then xs else f (n + 1) (n :: xs) in f 0 []").failure("heap");
            }
        }
    }
}

#[test]
fn a_hundred_threads_wait_in_a_limited_address_space() {
    let waiting: String =
        (0..100).map(|at| format!("thread t{at} = mark M in recv c (fun _ => print \".\")\n")).collect();
    let program = format!(
        "channel c : int {waiting}
         thread last = mark M let rec go n = if n == 0 then () else (send c (marshal M n); go (n - 1)) in go 100"
    );
    for limit in ["ulimit -v 8000000", "ulimit -d 1000000"] {
        assert_eq!(Running::start(&mut cleat_after(limit, ["run", "-e", &program])).end().success(), ".".repeat(100));
    }
}

/// What `/proc` says of a process that has run native code and now waits for input.
fn mappings(program: &str) -> String {
    let mut running = Running::start(&mut cleat(["run", "--engine", "jit", "-e", program]));
    assert_eq!(running.line(), "ready");
    std::fs::read_to_string(format!("/proc/{}/smaps", running.id())).unwrap()
}

#[test]
fn no_page_is_writable_and_executable_and_threads_get_no_huge_ones() {
    let maps = mappings(
        r#"channel c : int thread a = mark M in recv c (fun _ => ()) thread b = print "ready\n"; read_line ()"#,
    );
    assert!(maps.contains(" r-xp 00000000 00:00 0") && !maps.contains(" rwx"), "{maps}");
    if std::path::Path::new("/sys/kernel/mm/transparent_hugepage").exists() {
        let shunning = |flags: &&str| flags.starts_with("VmFlags: rd wr") && flags.contains(" nh");
        assert!(maps.lines().filter(shunning).count() >= 2, "{maps}");
    }
}

/// Runs the binary where each of `calls` fails with `error` if its third argument has one of the bits of `flags`, or always.
fn run_without(calls: &[i64], flags: Option<i32>, error: i32, words: &[&str], input: &str) -> Ended {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W};
    let step = |code: u32, k: u32, jt, jf| libc::sock_filter { code: code as u16, jt, jf, k };
    let mut filter = Vec::new();
    for &call in calls {
        filter.extend([
            step(BPF_LD | BPF_W | BPF_ABS, 0, 0, 0),
            step(BPF_JMP | BPF_JEQ, call as u32, 0, 3),
            step(BPF_LD | BPF_W | BPF_ABS, 32, 0, 0),
            step(BPF_JMP | BPF_JSET, flags.unwrap_or(0) as u32, 0, flags.is_some().into()),
            step(BPF_RET, libc::SECCOMP_RET_ERRNO | error as u32, 0, 0),
        ]);
    }
    filter.push(step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0));
    let restrict = move || {
        let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
        // SAFETY: these only take rights from the child, and the filter outlives them.
        let is_set = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const program) == 0
        };
        if is_set { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    let mut command = cleat(words);
    // SAFETY: the closure only makes system calls.
    let mut running = Running::start(unsafe { command.pre_exec(restrict) });
    running.feed(input);
    running.end()
}

#[test]
fn without_threads_the_running_one_compiles() {
    let run = |words: &[&str]| run_without(&[libc::SYS_clone, libc::SYS_clone3], None, libc::EAGAIN, words, "");
    let ended = run(&["run", "--stats", "-e", HOT]);
    assert!(ended.success() == "832040\n" && ended.last_json()["compiled_functions"] != 0, "{ended:?}");
    run(&["run", "--timeout", "0.05", "-e", "let rec spin n : int = spin n in spin 0"]).failure("time");
}

#[test]
fn without_native_code_only_the_jit_is_refused() {
    let run =
        |words: &[&str], input| run_without(&[libc::SYS_mprotect], Some(libc::PROT_EXEC), libc::EACCES, words, input);
    for ended in [run(&["run", "--stats", "-e", HOT], ""), run(&["repl", "--stats"], HOT)] {
        let stats = ended.last_json();
        assert!(ended.success().starts_with("832040") && stats["compiled_functions"] == 0, "{ended:?}");
        assert!(stats["native_code_refused"].as_str().unwrap().contains("Permission denied"));
    }
    assert!(run(&["run", "--engine", "jit", "-e", "1"], "").failure("usage").contains("Permission denied"));
}
