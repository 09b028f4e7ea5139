//! All that the machine does differently on another processor or system.
//!
//! `processor` has the few routines between Rust and native code that must be written in assembly.
//! On both processors a frame begins with its caller's frame pointer and return address. A *landing*
//! is two words on the stack: where to go on after an error, and the frame pointer there. `enter`
//! and `attempt` each make one, so unwinding never skips a Rust frame.

/// Declares a routine, and gives its instructions the offsets and constants by name.
#[cfg(native_code)]
macro_rules! stub {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident($($parameter:ident: $ty:ty),*) $(-> $result:ty)? { $($line:expr,)* }) => {
        $(#[$doc])*
        #[unsafe(naked)]
        $visibility unsafe extern "C" fn $name($($parameter: $ty),*) $(-> $result)? {
            std::arch::naked_asm!(
                $($line,)*
                "/* {heap_pointer} {exit_frame} {landing} {handlers} {is_catchable} {entry_return} {arguments} */",
                "/* {collect} {prim} {exchange} {trap} {gate} {barrier} {raised} {pending_trap} {idle_handlers} {failed} {nothing} {unit} */",
                heap_pointer = const $crate::abi::HEAP_POINTER,
                exit_frame = const std::mem::offset_of!($crate::abi::Registers, thread.exit_frame),
                landing = const std::mem::offset_of!($crate::abi::Registers, thread.landing),
                handlers = const std::mem::offset_of!($crate::abi::Registers, thread.handlers),
                is_catchable = const std::mem::offset_of!($crate::abi::Registers, is_catchable),
                raised = const std::mem::offset_of!($crate::abi::Registers, raised),
                pending_trap = const std::mem::offset_of!($crate::abi::Registers, trap),
                idle_handlers = const std::mem::offset_of!($crate::abi::Registers, idle_handlers),
                entry_return = const std::mem::offset_of!($crate::abi::Registers, entry_return),
                arguments = const std::mem::offset_of!($crate::abi::Registers, arguments),
                collect = const std::mem::offset_of!($crate::abi::Registers, callbacks.collect),
                prim = const std::mem::offset_of!($crate::abi::Registers, callbacks.prim),
                exchange = const std::mem::offset_of!($crate::abi::Registers, callbacks.exchange),
                trap = const std::mem::offset_of!($crate::abi::Registers, callbacks.trap),
                gate = const std::mem::offset_of!($crate::abi::Registers, callbacks.gate),
                barrier = const std::mem::offset_of!($crate::abi::Registers, callbacks.barrier),
                failed = const $crate::layout::Word::FAILED.0,
                nothing = const $crate::layout::Word::NOTHING.0,
                unit = const $crate::layout::Word::UNIT.0,
            )
        }
    };
}

mod code_memory;
mod memory;

#[cfg_attr(all(native_code, target_arch = "x86_64"), path = "x86_64.rs")]
#[cfg_attr(all(native_code, target_arch = "aarch64"), path = "aarch64.rs")]
#[cfg_attr(not(native_code), path = "no_native_code.rs")]
pub(crate) mod processor;

pub(crate) use code_memory::CodeMemory;
pub(crate) use memory::{GRANULE, HUGE_PAGE, Region};

pub(crate) const NO_COMPILER: &str = "this build of Cleat has no native-code compiler";

/// The addresses of the stubs.
#[derive(Clone, Copy)]
pub(crate) struct Stubs {
    pub collect: usize,
    pub prim: usize,
    pub exchange: usize,
    pub trap: usize,
    pub throw: usize,
    pub attempt: usize,
    /// Reached from the code that `processor::gate` gives, with the request that it was made for.
    pub gate: usize,
    /// Returned to in place of a scanned frame, likewise.
    pub barrier: usize,
}

/// The stubs, or why there can be no native code.
pub(crate) fn stubs() -> Result<Stubs, String> {
    processor::stubs().ok_or_else(|| NO_COMPILER.into())
}

/// Why this process cannot run code that it makes, if it cannot.
pub fn native_code_refusal() -> Option<String> {
    let try_a_page = |_| {
        let mut memory = CodeMemory::reserve(GRANULE)?;
        memory.write(memory.addresses().start, &[0])
    };
    stubs().and_then(try_a_page).err()
}
