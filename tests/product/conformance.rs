//! The conformance cases, a test for each folder.

use crate::cases::run_folder;
use crate::process::in_repository;

macro_rules! folders {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            run_folder(&in_repository("tests/conformance").join(stringify!($name).replace('_', "-")));
        })*

        #[test]
        fn every_folder_has_a_test() {
            for entry in in_repository("tests/conformance").read_dir().unwrap().map(Result::unwrap) {
                let name = entry.file_name().to_string_lossy().replace('-', "_");
                assert!(!entry.path().is_dir() || [$(stringify!($name)),*].contains(&name.as_str()), "{name}");
            }
        }
    };
}

folders! {
    core strategies dynamic destruct marshal threads update open_code unbind sound sugar std
    unchanged polymorphism modules records numbers state exceptions library
}
