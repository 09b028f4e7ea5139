//! The IR as text, for `cleat dump` and the tests of passes.

use crate::{
    Atom, Block, Body, Callee, Case, Check, Exit, FuncId, Kind, LayoutId, Module, Op, Origin, Prim, Repr, Shape,
    Static, Tag, Var,
};
use cleat_frontend::{CtorId, Store};
use std::fmt::Write;

/// How deep a static is written out.
const STATIC_DEPTH: u32 = 3;

struct Printer<'a> {
    module: &'a Module,
    store: &'a Store,
}

fn listed<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn lower_case(item: impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{item:?}").chars().filter(|letter| *letter != ' ') {
        if letter.is_ascii_uppercase() && text.ends_with(|last: char| last.is_ascii_lowercase()) {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}

impl Module {
    /// A name that no other function has.
    pub fn function_name(&self, store: &Store, id: FuncId) -> String {
        let function = &self.functions[id];
        let stem = match (function.name, &function.origin) {
            (Some(name), _) => store.text(name).to_string(),
            (_, Origin::Helper(helper)) => lower_case(helper),
            (_, Origin::Library(builtin)) => builtin.name().into(),
            (_, Origin::Piece) if function.arity == 0 => "thunk".into(),
            (_, Origin::Piece) => "piece".into(),
            (_, Origin::Loop) => "for".into(),
            (_, Origin::Twin) => "twin".into(),
            (_, Origin::Raised) => "raised".into(),
            (_, Origin::Term(..) | Origin::Entry(..)) => "fun".into(),
        };
        format!("{stem}#{}", id.0)
    }

    pub fn show(&self, store: &Store, id: FuncId, body: &Body) -> String {
        let printer = Printer { module: self, store };
        let mut text = format!("function {}", self.function_name(store, id));
        let function = &self.functions[id];
        if function.base != id {
            let _ = write!(text, " = {}", self.function_name(store, function.base));
        }
        for (what, shapes) in [("arguments", &function.arguments), ("captures", self.captures(id))] {
            if shapes.iter().any(|shape| *shape != Shape::Any) {
                let _ = write!(text, ", {what} ({})", listed(shapes.iter(), |shape| printer.shape(shape)));
            }
        }
        text.push('\n');
        let defined = |&var: &Var| match body.reprs[var] {
            Repr::Tagged => format!("v{}", var.0),
            Repr::RawInt => format!("v{}: raw", var.0),
            Repr::RawFloat => format!("v{}: float", var.0),
        };
        for (label, block) in body.blocks.iter() {
            let _ = writeln!(text, "  b{}({}):", label.0, listed(&block.params, defined));
            for inst in &block.insts {
                let line =
                    format!("{} = {} {}", defined(&inst.result), printer.op(inst.op), printer.atoms(&inst.operands));
                let _ = writeln!(text, "    {}", line.trim_end());
            }
            let _ = writeln!(text, "    {}", printer.exit(block));
        }
        text
    }
}

impl Printer<'_> {
    fn atoms(&self, atoms: &[Atom]) -> String {
        listed(atoms, |&atom| self.atom(atom, STATIC_DEPTH))
    }

    fn atom(&self, atom: Atom, depth: u32) -> String {
        match atom {
            Atom::Var(var) => format!("v{}", var.0),
            Atom::Int(n) => n.to_string(),
            Atom::Immediate(immediate) => match (immediate.as_ctor(), immediate.as_channel()) {
                (Some(ctor), _) => self.tag(Tag::ctor(ctor)),
                (_, Some(channel)) => format!("channel {}", self.store.text(self.store.channels[channel].name)),
                _ => ["false", "true", "()", "nothing", "hole"][immediate.0 as usize].into(),
            },
            Atom::Static(id) => match &self.module.statics[id] {
                Static::String(bytes) => format!("\"{}\"", bytes.escape_ascii()),
                Static::Float(x) => x.to_string(),
                Static::Object(tag, fields) if fields.is_empty() => format!("&{}", self.tag(*tag)),
                Static::Object(tag, _) if depth == 0 => format!("&{}(…)", self.tag(*tag)),
                Static::Object(tag, fields) => {
                    format!("&{}({})", self.tag(*tag), listed(fields.iter(), |&field| self.atom(field, depth - 1)))
                }
            },
        }
    }

    fn tag(&self, tag: Tag) -> String {
        match (tag.kind, tag.function()) {
            (Kind::Closure, Some(function)) => self.module.function_name(self.store, function),
            (kind, Some(function)) => {
                format!("{}:{}", lower_case(kind), self.module.function_name(self.store, function))
            }
            (Kind::Ctor, _) => self.store.text(self.store.ctors[CtorId(tag.index)].name).to_string(),
            (Kind::Record, _) => format!("record{:?}", self.module.layouts[LayoutId(tag.index)]),
            (kind, _) => lower_case(kind),
        }
    }

    fn shape(&self, shape: &Shape) -> String {
        match shape {
            Shape::Any => "_".into(),
            Shape::Ready | Shape::Int => lower_case(shape),
            Shape::Constant(atom) => self.atom(*atom, STATIC_DEPTH),
            Shape::Closure(function) => self.module.function_name(self.store, *function),
            Shape::Object(tag, fields) => format!("{}({})", self.tag(*tag), listed(fields.iter(), |f| self.shape(f))),
            Shape::Cell { contents, .. } => format!("cell({})", self.shape(contents)),
        }
    }

    fn op(&self, op: Op) -> String {
        match op {
            Op::Arith(arith, Check::Raises(_)) => lower_case(arith),
            Op::Arith(arith, check) => format!("{}.{}", lower_case(arith), lower_case(check)),
            Op::Test(test) => lower_case(test),
            Op::Alloc(tag) => format!("alloc {}", self.tag(tag)),
            Op::Call(Callee::Direct(function) | Callee::Unshared(function)) => {
                format!("call {}", self.module.function_name(self.store, function))
            }
            Op::Call(Callee::Closure) => "apply".into(),
            Op::Call(Callee::Force) => "force".into(),
            Op::Prim(Prim::Library(builtin), _) => builtin.name().into(),
            Op::Prim(Prim::Intrinsic(operation), _) | Op::Bits(operation) | Op::Float(operation) => {
                operation.name().into()
            }
            Op::Prim(prim, _) => lower_case(prim),
            other => lower_case(other),
        }
    }

    fn exit(&self, block: &Block) -> String {
        let operands = self.atoms(&block.operands);
        match &block.exit {
            Exit::Return => format!("return {operands}"),
            Exit::TailCall(callee) => format!("tail {} {operands}", self.op(Op::Call(*callee))),
            Exit::Jump(target) => format!("jump b{}({operands})", target.0),
            Exit::Branch(test, [yes, no]) => {
                format!("if {} {operands} then b{} else b{}", lower_case(test), yes.0, no.0)
            }
            Exit::Raise(fault) => {
                format!("raise {} {operands}", lower_case(self.module.faults[*fault].0)).trim_end().into()
            }
            Exit::Switch(switch) => {
                let cases = switch.cases.iter().map(|&(case, target)| match case {
                    Case::Int(n) => (n.to_string(), target),
                    Case::Immediate(immediate) => (self.atom(Atom::Immediate(immediate), 0), target),
                    Case::Object(tag) => (self.tag(tag), target),
                });
                let arms = cases.chain(switch.default.map(|target| ("_".into(), target)));
                let arms = listed(arms, |(case, target)| format!("{case} => b{}", switch.targets[target].0));
                format!("switch {operands}: {arms}")
            }
        }
    }
}
