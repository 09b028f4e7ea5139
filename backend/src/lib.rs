//! Cleat's JIT: IR to Cranelift to native code, over the machine's values and heap.
//!
//! It compiles one function when the machine asks, and knows nothing of strategies or calculi.

mod epilogue;
mod memory;
mod translate;

use cleat_ir::FuncId;
use cleat_ir::analysis::loop_ends;
use cleat_machine::native::{Compiled, Compiler, Safepoint, Target, Unit};
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Linkage, Module, ModuleReloc};
use rustc_hash::FxHashMap;

struct Jit {
    target: Target,
    module: JITModule,
    quick: OwnedTargetIsa,
    context: Context,
    builder_context: FunctionBuilderContext,
    /// The functions that later code may call directly.
    permanent: FxHashMap<FuncId, cranelift_module::FuncId>,
    /// How many have been defined; a function may be defined again, and needs a new name then.
    defined: usize,
}

/// Longer code without a loop, or far longer code with one, is compiled quickly rather than well.
const LONGEST_WELL_COMPILED: [usize; 2] = [700, 6000];

fn processor(is_quick: bool) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if is_quick { "none" } else { "speed" }),
        ("regalloc_algorithm", if is_quick { "single_pass" } else { "backtracking" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        // The collector walks frame pointers, and tail calls need them.
        ("preserve_frame_pointers", "true"),
        ("enable_pinned_reg", "true"),
        ("unwind_info", "false"),
        ("log2_min_function_alignment", "5"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// Starts a compiler for this processor. It is a [`Backend`](cleat_machine::native::Backend).
pub fn start(target: Target) -> Result<Box<dyn Compiler>, String> {
    let mut builder = JITBuilder::with_isa(processor(false)?, cranelift_module::default_libcall_names());
    builder.memory_provider(Box::new(memory::Arena::new()?));
    let module = JITModule::new(builder);
    Ok(Box::new(Jit {
        target,
        context: module.make_context(),
        module,
        quick: processor(true)?,
        builder_context: FunctionBuilderContext::new(),
        permanent: FxHashMap::default(),
        defined: 0,
    }))
}

impl Jit {
    /// Leaves the function's Cranelift IR in the context.
    fn translate(&mut self, unit: &Unit) -> Result<cranelift_module::FuncId, String> {
        self.module.clear_context(&mut self.context);
        self.context.func.signature = translate::signature(unit.body.params().len());
        self.defined += 1;
        // `perf` shows this name.
        let name = format!("{}.{}", unit.name, self.defined);
        let own = self.module.declare_function(&name, Linkage::Local, &self.context.func.signature);
        let own = own.map_err(|error| error.to_string())?;
        let defined = |function| if function == unit.id { Some(own) } else { self.permanent.get(&function).copied() };
        let linker = translate::Linker { module: &mut self.module, defined: &defined };
        translate::function(unit, &self.target, linker, &mut self.context.func, &mut self.builder_context);
        epilogue::mark_exits(&mut self.context.func);
        Ok(own)
    }

    fn generate(&mut self, unit: &Unit) -> Result<&CompiledCode, String> {
        let has_loop = loop_ends(&unit.body).values().any(Option::is_some);
        let is_quick = unit.body.size() > LONGEST_WELL_COMPILED[usize::from(has_loop)] || unit.runs_once;
        let processor = if is_quick { &*self.quick } else { self.module.isa() };
        self.context.compile(processor, &mut ControlPlane::default()).map_err(|error| format!("{:?}", error.inner))
    }
}

impl Compiler for Jit {
    fn compile(&mut self, unit: &Unit) -> Result<Compiled, String> {
        let own = self.translate(unit)?;
        let bytes = epilogue::trimmed(self.generate(unit)?);
        let code = &self.context.compiled_code().expect("it has just been generated").buffer;
        let relocations: Vec<_> =
            code.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &self.context.func, own)).collect();
        self.module
            .define_function_bytes(own, code.alignment.into(), &bytes, &relocations)
            .map_err(|error| error.to_string())?;
        self.module.finalize_definitions().map_err(|error| error.to_string())?;
        let entry = self.module.get_finalized_function(own) as usize;
        if unit.is_permanent {
            self.permanent.insert(unit.id, own);
        }
        let safepoints = code.user_stack_maps().iter().map(|(offset, frame_size, map)| Safepoint {
            return_address: entry + *offset as usize,
            roots: map
                .entries()
                .map(|(_, above_stack_pointer)| above_stack_pointer as i32 - *frame_size as i32)
                .collect(),
        });
        Ok(Compiled { entry, safepoints: safepoints.collect() })
    }

    fn list(&mut self, unit: &Unit, machine_code: bool) -> Result<String, String> {
        self.translate(unit)?;
        if !machine_code {
            return Ok(self.context.func.display().to_string());
        }
        self.context.set_disasm(true);
        Ok(epilogue::trimmed_listing(self.generate(unit)?.vcode.as_deref().unwrap_or_default()))
    }
}
