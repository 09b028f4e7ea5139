//! What the machine would run, as text.

use crate::abi::Backend;
use crate::code::{Tiers, cannot_compile};
use crate::failure::Fallible;
use crate::heap::too_large;
use crate::vm::{Subject, Vm};
use crate::{bytecode, platform};
use cleat_frontend::{Diagnostic, Span, Store, show_type};
use cleat_host::{Host, Tuning, messages};
use cleat_ir::lower::Cause;
use cleat_ir::optimise::Level;
use cleat_ir::{Atom, Body, Callee, FuncId, Module, Op, Static, StaticId};
use rustc_hash::FxHashSet;
use std::fmt::Write;

#[derive(Clone, Copy)]
pub enum Listing {
    /// The binders that get cells, and why.
    Exposure,
    Lowered,
    Optimised,
    Bytecode,
    BackendIr(Option<Backend>),
    MachineCode(Option<Backend>),
}

/// Lists the functions that the threads can reach, as they are before anything has run.
pub fn dump(subject: Subject<'_>, host: Host<'_>, listing: Listing, tuning: Tuning) -> Result<String, Diagnostic> {
    let (mut vm, threads) = Vm::load(subject, host, Tiers::Bytecode, tuning)?;
    match listing {
        Listing::Exposure => Ok(exposure(&vm)),
        _ => list_functions(&mut vm, threads, listing).map_err(|failure| failure.describe(&vm.host, &vm.code.module)),
    }
}

fn place(store: &Store, span: Span) -> String {
    let file = &store.files[span.file];
    let before = &file.text.as_bytes()[..span.start as usize];
    format!("{}:{}", file.name, 1 + before.iter().filter(|&&byte| byte == b'\n').count())
}

fn exposure(vm: &Vm<'_>) -> String {
    let (store, mut text) = (&*vm.host.store, String::new());
    for (var, cause) in vm.lowering.exposed(store) {
        let observer = match cause {
            Cause::Mark(mark) => format!("`mark {}`", store.text(mark)),
            Cause::Update(term) => format!("the `update` at {}", place(store, store.spans[term])),
            Cause::MarkUse(term) => format!("the use of a carried mark at {}", place(store, store.spans[term])),
            Cause::Foreign => "code from a patch or another process".into(),
        };
        let binder = store.binders[var];
        let name = binder.name.map_or("_", |name| store.text(name));
        let (at, ty) = (place(store, binder.span), show_type(store, binder.ty));
        let _ = writeln!(text, "{at}: `{name} : {ty}` is exposed: {observer} can run under its frame");
    }
    if text.is_empty() { "no binder is exposed\n".into() } else { text }
}

fn list_functions(vm: &mut Vm<'_>, mut order: Vec<FuncId>, listing: Listing) -> Fallible<String> {
    let (mut text, mut next) = (String::new(), 0);
    let (mut seen, mut seen_statics): (FxHashSet<_>, _) = (order.iter().copied().collect(), FxHashSet::default());
    let mut compiler = match listing {
        Listing::BackendIr(backend) | Listing::MachineCode(backend) => {
            let (backend, stubs) =
                backend.zip(platform::stubs().ok()).ok_or_else(|| messages::no_native_code(platform::NO_COMPILER))?;
            Some(backend(vm.code.target(&vm.heap, stubs, 0..0)).map_err(|cause| cannot_compile(&cause))?)
        }
        _ => None,
    };
    while let Some(&function) = order.get(next) {
        let body = match listing {
            Listing::Lowered => vm.code.module.functions[function].body.clone(),
            _ => vm.code.prepare(&vm.heap, function, Level::Full)?,
        };
        let heading = format!("function {}\n", vm.code.module.function_name(vm.host.store, function));
        text += &match (listing, &mut compiler) {
            (_, Some(compiler)) => {
                let listed = compiler.list(
                    &vm.code.unit(vm.host.store, function, Body::clone(&body)),
                    matches!(listing, Listing::MachineCode(_)),
                );
                heading + &listed.map_err(|cause| cannot_compile(&cause))?
            }
            (Listing::Bytecode, _) => {
                heading
                    + &bytecode::compile(&body, &vm.code.statics, vm.code.module.thresholds)
                        .ok_or_else(too_large)?
                        .listing()
            }
            _ => vm.code.module.show(vm.host.store, function, &body),
        };
        text.push('\n');
        order.extend(
            mentioned_functions(&vm.code.module, &body, &mut seen_statics)
                .into_iter()
                .filter(|&other| seen.insert(other)),
        );
        next += 1;
    }
    Ok(text)
}

fn mentioned_functions(module: &Module, body: &Body, seen: &mut FxHashSet<StaticId>) -> Vec<FuncId> {
    let insts = || body.blocks.values().flat_map(|block| &block.insts);
    let called = body
        .calls()
        .filter_map(|(callee, ..)| if let Callee::Direct(function) = callee { Some(function) } else { None });
    let closed = insts().filter_map(|inst| if let Op::Alloc(tag) = inst.op { tag.function() } else { None });
    let mut functions: Vec<_> = called.chain(closed).collect();
    let exits = body.blocks.values().flat_map(|block| &block.operands);
    let mut atoms: Vec<_> = insts().flat_map(|inst| &inst.operands).chain(exits).rev().copied().collect();
    while let Some(atom) = atoms.pop() {
        if let Atom::Static(id) = atom
            && let (Static::Object(tag, fields), true) = (&module.statics[id], seen.insert(id))
        {
            functions.extend(tag.function());
            atoms.extend(fields.iter());
        }
    }
    functions
}
