//! The wording of run-time errors, so that every engine tells a user the same thing.
//!
//! The caller adds the place, with [`Diagnostic::at`].

use crate::{Limits, Value};
use cleat_frontend::{Builtin, ChannelId, Diagnostic, ErrorKind, Intrinsic, Store, Symbol, TypeId, show_type};
use cleat_transport::Direction;
use std::time::Duration;

pub fn raised() -> Diagnostic {
    Diagnostic::new(ErrorKind::Error, "the program raised `error`")
}

pub fn no_arm_matches() -> Diagnostic {
    Diagnostic::new(ErrorKind::Match, "no pattern matches the value")
}

pub fn division_by_zero() -> Diagnostic {
    Diagnostic::new(ErrorKind::Divide, "division by zero")
}

pub fn overflow() -> Diagnostic {
    Diagnostic::new(ErrorKind::Overflow, "the result is outside the integers, -2^62 to 2^62-1")
}

pub fn bad_argument(function: Builtin) -> Diagnostic {
    let needs = function.needs().unwrap_or("another argument");
    Diagnostic::new(ErrorKind::Argument, format!("`{}` needs {needs}", function.name()))
}

pub fn bad_operand(operation: Intrinsic) -> Diagnostic {
    use Intrinsic::*;
    let message = match operation {
        ArrayGet | ArraySet => "the index is outside the array",
        ArrayMake | BytesMake | BytesExtend => "a length cannot be negative",
        StringGet | StringFind | BytesGet => "the position is outside the string",
        StringSub | BytesSub | BytesWrite => "this range is not inside the string",
        BytesSet => "a character is a number from 0 to 255, at a position inside the string",
        ToFixed => "`Float.to_fixed` needs from 0 to 1100 digits",
        Exit => "an exit code is from 0 to 255",
        _ => {
            "functions, code, rebindings, packages, packets, channels and abstract values cannot be compared or hashed"
        }
    };
    Diagnostic::new(ErrorKind::Argument, message)
}

/// An error with a message of the program's own.
pub fn failed(kind: ErrorKind, message: &[u8]) -> Diagnostic {
    Diagnostic::new(kind, String::from_utf8_lossy(message))
}

/// A raised value that is still on its way.
pub fn raised_value() -> Diagnostic {
    Diagnostic::new(ErrorKind::Raise, "the program raised a value")
}

/// `is_failure` says whether the value has the predeclared type `failure`.
pub fn uncaught(value: &Value, is_failure: bool) -> Diagnostic {
    const LONGEST: usize = 2000;
    if let (true, Value::Constructor(_, parts)) = (is_failure, value)
        && let [Value::String(kind), Value::String(message)] = &parts[..]
        && let Some(kind) = ErrorKind::catchable_named(kind)
    {
        return failed(kind, message);
    }
    let shown = value.to_string();
    let rest = if shown.len() > LONGEST { "…" } else { "" };
    Diagnostic::new(ErrorKind::Raise, format!("nothing caught {}{rest}", &shown[..shown.floor_char_boundary(LONGEST)]))
}

/// Both read as noun phrases: "an integer", "a function".
pub fn wrong_kind(needed: &str, found: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Stuck, format!("{needed} is needed here, but this is {found}"))
}

pub fn improper_list() -> Diagnostic {
    Diagnostic::new(ErrorKind::Stuck, "the result holds a list that does not end in `[]`")
}

/// `!` met code that is still open, or a renaming left out a name that its operand needs.
pub fn name_not_supplied(store: &Store, name: Symbol) -> Diagnostic {
    Diagnostic::new(ErrorKind::Stuck, format!("nothing is given for the name #{}", store.text(name)))
}

pub fn name_clash(store: &Store, name: Symbol) -> Diagnostic {
    Diagnostic::new(ErrorKind::Stuck, format!("two different entries have the name #{}", store.text(name)))
}

/// `offered` is the type of the rebinder of that name, if there is one.
pub fn rebind_failed(store: &Store, variable: Symbol, needed: TypeId, offered: Option<TypeId>) -> Diagnostic {
    let variable = store.text(variable);
    let message = match offered {
        None => format!("the code needs `{variable}`, which this rebind does not give"),
        Some(offered) => format!(
            "the code needs `{variable} : {}`, but this rebind gives `{variable} : {}`",
            show_type(store, needed),
            show_type(store, offered)
        ),
    };
    Diagnostic::new(ErrorKind::Rebind, message)
}

pub fn missing_mark(store: &Store, mark: Symbol) -> Diagnostic {
    if store.is_lookalike(mark) {
        let message = format!("code from outside is confined, and may not use `mark {}`", store.text(mark));
        return Diagnostic::new(ErrorKind::Mark, message);
    }
    Diagnostic::new(ErrorKind::Mark, format!("there is no `mark {}` in the context", store.text(mark)))
}

/// `found` is the type of the nearest binder of that name outside the mark, if there is one.
pub fn unmarshal_failed(
    store: &Store,
    mark: Symbol,
    binder: Symbol,
    recorded: TypeId,
    found: Option<TypeId>,
) -> Diagnostic {
    let (mark, binder, recorded) = (store.text(mark), store.text(binder), show_type(store, recorded));
    let found = match found {
        None => format!("there is no `{binder}`"),
        Some(found) => format!("the nearest is `{binder} : {}`", show_type(store, found)),
    };
    let message = format!("the packet needs `{binder} : {recorded}`, but outside `mark {mark}` {found}");
    Diagnostic::new(ErrorKind::Unmarshal, message)
        .hint("a packet records every binder outside the mark that it was made at, used or not")
}

/// Takes each waiting thread's name, in source order, with what it waits for.
pub fn deadlock(
    store: &Store,
    waiting: impl IntoIterator<Item = (Option<Symbol>, Direction, ChannelId)>,
) -> Diagnostic {
    let mut error = Diagnostic::new(ErrorKind::Deadlock, "no thread can step, and the first has no value");
    for (thread, direction, channel) in waiting {
        let thread = thread.map_or("the program".into(), |name| format!("thread `{}`", store.text(name)));
        let action = if direction == Direction::Send { "send" } else { "receive" };
        error = error.hint(format!("{thread} waits to {action} on `{}`", store.text(store.channels[channel].name)));
    }
    error
}

/// Why a patch found nothing to replace.
pub fn no_frame_to_patch(store: &Store, target: Symbol) -> Diagnostic {
    Diagnostic::new(ErrorKind::Scope, format!("no frame round the update point binds `{}`", store.text(target)))
}

/// The warning for a patch that was refused, or whose evaluation raised `cause`.
pub fn patch_dropped(store: &Store, target: Symbol, cause: Diagnostic) -> Diagnostic {
    let message = format!("the patch to `{}` was not applied: {}", store.text(target), cause.message);
    Diagnostic { message, ..cause }
}

pub fn out_of_fuel(limits: &Limits) -> Diagnostic {
    let message = format!("the program used up its fuel of {} betas", limits.fuel.unwrap_or(0));
    Diagnostic::new(ErrorKind::Fuel, message).hint("`--fuel` sets the limit")
}

pub fn out_of_stack(limits: &Limits) -> Diagnostic {
    Diagnostic::new(ErrorKind::Stack, format!("the stack grew past {} bytes", limits.max_stack))
        .hint("`--max-stack` sets the limit")
}

pub fn thunk_needs_itself() -> Diagnostic {
    Diagnostic::new(ErrorKind::Stack, "a thunk needs its own value, which it has reached through a reference or array")
}

pub fn out_of_heap(limits: &Limits) -> Diagnostic {
    Diagnostic::new(ErrorKind::Heap, format!("the heap grew past {} bytes", limits.max_heap))
        .hint("`--max-heap` sets the limit")
}

pub fn links_too_deep() -> Diagnostic {
    Diagnostic::new(ErrorKind::Stack, format!("files link each other more than {} deep", Limits::LINK_DEPTH))
}

/// For an engine that knows only which unbinder was left without a rebinder of its name and type.
pub fn unbinder_not_supplied(store: &Store, unbinder: cleat_frontend::Binder) -> Diagnostic {
    let name = unbinder.name.map_or("_", |name| store.text(name));
    let ty =
        if unbinder.ty == TypeId::UNTYPED { String::new() } else { format!(" : {}", show_type(store, unbinder.ty)) };
    Diagnostic::new(ErrorKind::Rebind, format!("the code needs `{name}{ty}`, which this rebind does not give"))
}

pub fn out_of_time(allowed: Duration) -> Diagnostic {
    let message = format!("the program ran for longer than its limit of {} s", allowed.as_secs_f64());
    Diagnostic::new(ErrorKind::Time, message).hint("raise the limit with `--timeout`")
}

/// `payload` is that of a panic in `part` of Cleat.
pub fn internal(part: &str, payload: &(dyn std::any::Any + Send)) -> Diagnostic {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    Diagnostic::new(ErrorKind::Internal, format!("{part} failed: {}", text.unwrap_or("it panicked")))
        .hint("this is a fault in Cleat, not in the program")
}

pub fn no_native_code(cause: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Usage, format!("the engine `jit` cannot run here: {cause}"))
        .hint("the engines `auto` and `interp` work without native code")
}
