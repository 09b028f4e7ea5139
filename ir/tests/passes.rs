//! File tests of lowering and the optimiser.
//!
//! Each program in `passes/` has a function `f`. Its snapshot shows `f` as lowered, and as optimised
//! together with what it calls. A line `--+ text` must occur in the optimised code, and `--- text`
//! must not, so the point of a test survives a careless update of its snapshot.

use cleat_frontend::{Loader, Store, add_source, check_program};
use cleat_ir::lower::{Lowering, Options};
use cleat_ir::optimise::{Level, Optimiser};
use cleat_ir::{Callee, FuncId, Module, Thresholds};
use std::path::Path;

struct NoFiles;

impl Loader for NoFiles {
    fn read(&self, _: &Path) -> std::io::Result<Vec<u8>> {
        Err(std::io::ErrorKind::NotFound.into())
    }
}

fn lower(text: &str) -> (Store, Module) {
    let mut store = Store::default();
    let file = add_source(&mut store, "test", Path::new(""), text.into()).unwrap();
    let program = check_program(&mut store, &NoFiles, file, None).unwrap();
    let options = Options {
        uncurry: true,
        count_betas: false,
        count_thunks: false,
        live_patches: false,
        sends: false,
        receives: false,
        thresholds: Thresholds::USUAL,
    };
    let (_, module, _) = Lowering::start(&mut store, &program, &[], options);
    (store, module)
}

fn optimised(store: &Store, module: &mut Module, root: FuncId) -> String {
    let mut optimiser = Optimiser::default();
    optimiser.verifies = true;
    let (mut order, mut text) = (vec![root], String::new());
    for next in 0.. {
        let Some(&function) = order.get(next) else { break };
        let body = optimiser.prepare(module, function, Level::Full).body;
        text += &module.show(store, function, &body);
        for (callee, ..) in body.calls() {
            order.extend(match callee {
                Callee::Direct(callee) if !order.contains(&callee) => Some(callee),
                _ => None,
            });
        }
    }
    text
}

#[test]
fn each_pass_does_what_its_file_says() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/passes");
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let (mut store, mut module) = lower(&text);
        let wanted = Some(store.symbol("f"));
        let f = module.functions.ids().find(|&id| module.functions[id].name == wanted).unwrap();
        let before = module.show(&store, f, &module.functions[f].body);
        let after = optimised(&store, &mut module, f);
        let expectations: Vec<_> = text.lines().filter_map(|line| line.split_at_checked(4)).collect();
        assert!(expectations.iter().any(|(tag, _)| matches!(*tag, "--+ " | "--- ")), "{name} expects nothing");
        for (tag, text) in expectations {
            assert!(tag != "--+ " || after.contains(text), "{name} lacks `{text}`:\n{after}");
            assert!(tag != "--- " || !after.contains(text), "{name} has `{text}`:\n{after}");
        }
        insta::assert_snapshot!(name, format!("{before}\n{after}"));
    }
}

#[test]
fn destruct_without_marks_or_update_is_the_code_of_value() {
    let program = "let rec map @a @b (f : a -> b) (xs : list a) : list b =
                     match xs with [] => [] | x :: rest => f x :: map f rest end
                   let k = 3 in map (fun x => (x, k)) [1, 2]";
    let [value, redex, destruct] = ["value", "redex", "destruct"].map(|strategy| {
        let (_, module) = lower(&format!("pragma strategy {strategy} {program}"));
        module.functions.values().map(|function| function.body.clone()).collect::<Vec<_>>()
    });
    assert!(value == redex && value == destruct);
}
