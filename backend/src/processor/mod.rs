//! All that the back end does differently on another processor.

#[cfg(target_arch = "aarch64")]
mod aarch64;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(target_arch = "aarch64")]
pub(crate) use aarch64::{CALL_REACH, FLAGS, finished, finished_listing, link_call, prepare};
#[cfg(target_arch = "x86_64")]
pub(crate) use x86_64::{CALL_REACH, FLAGS, finished, finished_listing, link_call, prepare};
