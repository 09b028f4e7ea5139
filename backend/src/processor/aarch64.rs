//! Code for aarch64.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::Function;

/// The collector reads and replaces return addresses, which macOS would otherwise have signed.
pub(crate) const FLAGS: [(&str, &str); 1] = [("sign_return_address", "false")];
pub(crate) const CALL_REACH: usize = 128 << 20;

pub(crate) fn prepare(_: &mut Function) {}

pub(crate) fn finished(code: &CompiledCode) -> Vec<u8> {
    code.buffer.data().to_vec()
}

pub(crate) fn finished_listing(listing: &str) -> String {
    listing.into()
}

/// Writes the distance of a direct call or jump into its instruction.
pub(crate) fn link_call(kind: Reloc, instruction: u32, distance: i64) -> Option<u32> {
    const DISTANCE: u32 = (1 << 26) - 1;
    let fits = kind == Reloc::Arm64Call && distance.unsigned_abs() < CALL_REACH as u64;
    fits.then_some(instruction & !DISTANCE | (distance >> 2) as u32 & DISTANCE)
}
