//! The programs in `examples/`.

use crate::cases::run_folder;
use crate::process::in_repository;

#[test]
fn every_example_gives_what_its_header_says() {
    run_folder(&in_repository("examples"));
}
