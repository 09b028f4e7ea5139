//! Sets `cfg(native_code)` for the targets that have stubs in `src/platform`. The driver's manifest names the same ones.

fn main() {
    let target = |key: &str| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let is_supported = matches!((&*target("ARCH"), &*target("OS")), ("x86_64" | "aarch64", "linux" | "macos"));
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(native_code)");
    if is_supported && !cfg!(feature = "interpreter-only") {
        println!("cargo::rustc-cfg=native_code");
    }
}
