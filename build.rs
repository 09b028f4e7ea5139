//! Links the binary at a fixed address. Relocating Cranelift's tables would take a sixth of a short run.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-bins=-no-pie");
}
