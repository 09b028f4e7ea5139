//! The primitives that need nothing of the machine but its heap and their own tables.

pub(crate) mod intrinsics;
pub(crate) mod library;
#[allow(unsafe_code)]
pub(crate) mod quick;
pub(crate) mod records;
pub(crate) mod structural;

use crate::heap::Object;
use cleat_ir::{Helper, Module, Origin};

/// See [`Prim::NextParameter`](cleat_ir::Prim::NextParameter).
pub(crate) fn next_parameter(module: &Module, mut closure: Object<'_>) -> i64 {
    let mut position = 0;
    loop {
        let function = &module.functions[closure.header().function()];
        let Origin::Helper(Helper::Partial { given, .. }) = function.origin else {
            return 16 * i64::from(function.base.0) + i64::from(position);
        };
        (closure, position) = (closure.field(0).object(), position + given);
    }
}
