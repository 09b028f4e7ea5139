//! Cleat's JIT: IR to Cranelift to native code, over the machine's values and heap.
//!
//! It compiles one function when the machine asks, into bytes for an address that it chooses. It knows
//! nothing of strategies or calculi, and touches no memory of the machine's.

#![forbid(unsafe_code)]
// Elsewhere the crate is empty, and the driver does not depend on it.
#![cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), any(target_os = "linux", target_os = "macos")))]

mod processor;
mod translate;

use cleat_ir::analysis::loop_ends;
use cleat_ir::{FuncId, Trail};
use cleat_machine::abi::{Compiled, Compiler, Safepoint, Target, Unit};
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context, FinalizedRelocTarget};
use cranelift_frontend::FunctionBuilderContext;
use rustc_hash::FxHashMap;
use std::fs::File;
use std::io::Write;

const ALIGNMENT: usize = 32;

struct Jit {
    target: Target,
    thorough: OwnedTargetIsa,
    quick: OwnedTargetIsa,
    context: Context,
    builder_context: FunctionBuilderContext,
    /// Where the next function goes. They are packed, so that calls between them are short.
    next: usize,
    /// The functions that later code may call directly.
    permanent: FxHashMap<FuncId, usize>,
    /// Where `perf` looks up the names of native frames.
    perf_map: Option<File>,
}

fn this_processor(is_quick: bool) -> Result<OwnedTargetIsa, String> {
    let (mut flags, mut isa) = (settings::builder(), cranelift_native::builder()?);
    for (name, value) in [
        ("opt_level", if is_quick { "none" } else { "speed" }),
        ("regalloc_algorithm", if is_quick { "single_pass" } else { "backtracking" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        // The collector walks frame pointers, and tail calls need them.
        ("preserve_frame_pointers", "true"),
        ("enable_pinned_reg", "true"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    for (name, value) in processor::FLAGS {
        isa.set(name, value).map_err(|error| error.to_string())?;
    }
    isa.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// Starts a compiler for this processor. It is a [`Backend`](cleat_machine::abi::Backend).
pub fn start(target: Target) -> Result<Box<dyn Compiler>, String> {
    let open_map =
        |_| File::options().create(true).append(true).open(format!("/tmp/perf-{}.map", std::process::id())).ok();
    Ok(Box::new(Jit {
        next: target.code_space.start,
        target,
        thorough: this_processor(false)?,
        quick: this_processor(true)?,
        context: Context::new(),
        builder_context: FunctionBuilderContext::new(),
        permanent: FxHashMap::default(),
        perf_map: std::env::var_os("PERF_BUILDID_DIR").and_then(open_map),
    }))
}

impl Jit {
    /// Leaves the function's Cranelift IR in the context.
    fn translate(&mut self, unit: &Unit) {
        self.context.clear();
        self.context.func.signature = translate::signature(unit.body.params().len());
        // Half the reach is left for the function's own length.
        let reach = self.target.thresholds.farthest_direct_call.min(processor::CALL_REACH / 2);
        let is_near =
            |function| function == unit.id || self.permanent.get(&function).is_some_and(|&at| self.next - at < reach);
        translate::function(
            unit,
            &self.target,
            (&*self.thorough, &is_near),
            &mut self.context.func,
            &mut self.builder_context,
        );
        processor::prepare(&mut self.context.func);
    }

    fn generate(&mut self, unit: &Unit) -> Result<&CompiledCode, String> {
        let thresholds = self.target.thresholds;
        let has_loop = loop_ends(&unit.body).values().any(Option::is_some);
        let longest = if has_loop { thresholds.longest_well_compiled_loop } else { thresholds.longest_well_compiled };
        let processor = if unit.body.size() > longest || unit.runs_once { &*self.quick } else { &*self.thorough };
        self.context.compile(processor, &mut ControlPlane::default()).map_err(|error| format!("{:?}", error.inner))
    }

    /// Gives the direct calls of code that will stand at `entry` their distances.
    fn link(&self, unit: &Unit, code: &CompiledCode, entry: usize, bytes: &mut [u8]) -> Option<()> {
        for call in code.buffer.relocs() {
            let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = call.target else { return None };
            let callee = FuncId(self.context.func.params.user_named_funcs()[name].index);
            let address = if callee == unit.id { entry } else { self.permanent[&callee] };
            let distance = address as i64 + call.addend - (entry + call.offset as usize) as i64;
            let field = bytes[call.offset as usize..].first_chunk_mut()?;
            *field = processor::link_call(call.kind, u32::from_le_bytes(*field), distance)?.to_le_bytes();
        }
        Some(())
    }
}

impl Compiler for Jit {
    fn compile(&mut self, unit: &Unit) -> Result<Compiled, String> {
        self.translate(unit);
        let mut bytes = processor::finished(self.generate(unit)?);
        let code = self.context.compiled_code().expect("it has just been generated");
        let entry = self.next.next_multiple_of(ALIGNMENT.max(code.buffer.alignment as usize));
        self.link(unit, code, entry, &mut bytes).ok_or("a call cannot be linked")?;
        self.next = entry + bytes.len();
        if unit.is_permanent {
            self.permanent.insert(unit.id, entry);
        }
        if let Some(map) = &mut self.perf_map {
            // A profile without names is no reason to stop the program.
            let _ = writeln!(map, "{entry:x} {:x} {}", bytes.len(), unit.name);
        }
        let safepoints = code.buffer.user_stack_maps().iter().map(|(offset, frame_size, map)| Safepoint {
            return_address: entry + *offset as usize,
            roots: map
                .entries()
                .map(|(_, above_stack_pointer)| above_stack_pointer as i32 - *frame_size as i32)
                .collect(),
        });
        let places = code.buffer.get_srclocs_sorted();
        let trails = code.buffer.call_sites().filter_map(|call| {
            let place = places
                .get(places.partition_point(|place| place.end < call.ret_addr))
                .filter(|place| place.start < call.ret_addr)?;
            (place.loc.bits() < 1 << Trail::BITS).then_some((entry + call.ret_addr as usize, Trail(place.loc.bits())))
        });
        Ok(Compiled { entry, bytes, safepoints: safepoints.collect(), trails: trails.collect() })
    }

    fn list(&mut self, unit: &Unit, machine_code: bool) -> Result<String, String> {
        self.translate(unit);
        if !machine_code {
            return Ok(self.context.func.display().to_string());
        }
        self.context.set_disasm(true);
        Ok(processor::finished_listing(self.generate(unit)?.vcode.as_deref().unwrap_or_default()))
    }
}
