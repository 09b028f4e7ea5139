//! Specialises a hot function on the closures that it has been given.
//!
//! Code that was composed, unmarshalled or patched while the program ran is a graph of closures and
//! cells. Its *shape* lets the optimiser inline through that graph as if it had been written so.
//! Shapes name code and integers but hold no object, so they keep nothing alive.

use crate::vm::Vm;
use crate::word::{Object, Word};
use cleat_ir::*;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// How many objects one shape describes.
const MOST_OBJECTS: usize = 400;
/// How large it may be as a tree, in which a shared part counts each time. Comparing or hashing it costs that.
const MOST_NODES: usize = 10_000;
const WIDEST_OBJECT: usize = 32;

struct Snapshot<'a, 'b> {
    vm: &'a mut Vm<'b>,
    /// Each with its number of nodes. None for an object whose description is under way.
    seen: FxHashMap<Object, Option<(Shape, usize)>>,
    nodes: usize,
}

impl Vm<'_> {
    /// The best variant of `function` for the arguments in the registers. `sample` has those of an
    /// earlier call; a closure that was not the same then is unlikely to be the same again.
    pub(super) fn specialise(&mut self, function: FuncId, sample: &[u64]) -> FuncId {
        let Function { arity, mut carrier, role, arguments: assumed, .. } = self.module.functions[function].clone();
        let words: Vec<_> = self.registers.arguments[..sample.len()].iter().map(|&word| Word(word)).collect();
        // Specialising is right even where it does not pay, and low thresholds are for testing that.
        let is_eager = self.tuning.low_thresholds;
        let recurs = |index: usize| is_eager || words[index].0 == sample[index];
        let mut snapshot = Snapshot { vm: self, seen: FxHashMap::default(), nodes: 0 };
        if let Some(closure) =
            words.get(arity as usize).and_then(|word| word.of_kind(Kind::Closure)).filter(|_| role != Role::Thunk)
            && (recurs(arity as usize) || snapshot.vm.heap.has_survived(closure))
            && snapshot.hides_code(closure, carrier)
        {
            carrier = snapshot.own_carrier(closure);
            snapshot.closure(closure);
        }
        let loops = snapshot.vm.module.functions[function]
            .body
            .calls()
            .any(|(_, operands, is_tail)| is_tail && operands.len() > 2);
        let describe = |index: usize| match assumed.get(index).cloned().unwrap_or_default() {
            Shape::Any | Shape::Ready | Shape::Closure(_)
                if let Some(closure) =
                    words[index].of_kind(Kind::Closure).filter(|_| (loops || is_eager) && recurs(index)) =>
            {
                snapshot.closure(closure)
            }
            known => known,
        };
        let arguments = (0..arity as usize).map(describe).collect();
        self.code.optimiser.callee(&mut self.module, carrier, arguments)
    }
}

impl Snapshot<'_, '_> {
    /// Whether the closure leads to code that `carrier` does not know.
    fn hides_code(&self, closure: Object, carrier: FuncId) -> bool {
        !self.vm.code.is_static(closure) && self.fields_hide_code(closure, self.vm.module.captures(carrier), 0)
    }

    fn fields_hide_code(&self, object: Object, known: &[Shape], depth: u32) -> bool {
        const DEEPEST: u32 = 4;
        let module = &self.vm.module;
        let hides = |(index, field): (usize, Word)| {
            let inner = field.as_object()?;
            let known_inside = match (inner.header().kind(), known.get(index)) {
                (_, Some(Shape::Constant(_))) => return None,
                (Kind::Cell, Some(Shape::Cell { epoch, .. })) => return Some(*epoch != module.epoch),
                (_, Some(Shape::Closure(function))) if module.functions[*function].is_snapshot => return None,
                (_, Some(Shape::Closure(function))) => module.captures(*function),
                (_, Some(Shape::Object(_, fields))) => fields,
                (Kind::Tuple, _) => &[][..],
                (kind, _) => {
                    return Some(matches!(kind, Kind::Closure | Kind::Cell | Kind::Code | Kind::Record | Kind::Link));
                }
            };
            Some(depth < DEEPEST && self.fields_hide_code(inner, known_inside, depth + 1))
        };
        object.fields().take(WIDEST_OBJECT).enumerate().filter_map(hides).any(|hides| hides)
    }

    /// Tags the closure with a carrier of its own, so that every call of it finds the specialised code.
    fn own_carrier(&mut self, closure: Object) -> FuncId {
        let function = closure.header().function();
        if self.vm.module.functions[function].is_snapshot || self.vm.module.functions[function].keeps_tag {
            return function;
        }
        let carrier = self.vm.code.optimiser.snapshot(&mut self.vm.module, function);
        closure.set_header(closure.header().with_index(carrier.0));
        carrier
    }

    fn closure(&mut self, closure: Object) -> Shape {
        let start = self.nodes;
        match self.seen.get(&closure) {
            Some(Some(_)) => return self.again(closure).unwrap_or(Shape::Closure(closure.header().function())),
            Some(None) => {
                let carrier = self.own_carrier(closure);
                self.vm.module.functions[carrier].is_on_cycle = true;
                return Shape::Closure(carrier);
            }
            None if self.is_beyond_reach(closure) || self.vm.code.is_static(closure) && closure.fields().len() == 0 => {
                return Shape::Closure(closure.header().function());
            }
            None => self.seen.insert(closure, None),
        };
        let captures: Rc<[Shape]> = closure.fields().map(|field| self.shape(field)).collect();
        // What a cell holds goes out of date, and is brought up to date in the carrier.
        if captures.iter().any(|shape| matches!(shape, Shape::Cell { .. })) {
            self.own_carrier(closure);
        }
        let function = closure.header().function();
        let shape = if self.vm.module.functions[function].is_snapshot {
            self.vm.module.functions[function].captures = captures;
            Shape::Closure(function)
        } else {
            Shape::Object(Tag::closure(function), captures)
        };
        let nodes = if let Shape::Closure(_) = shape { 0 } else { self.nodes - start };
        self.seen.insert(closure, Some((shape.clone(), nodes)));
        shape
    }

    /// The shape of an object that has been described, unless there is no room to repeat it.
    fn again(&mut self, object: Object) -> Option<Shape> {
        let (shape, nodes) = self.seen.get(&object)?.as_ref().filter(|(_, nodes)| self.nodes + nodes <= MOST_NODES)?;
        self.nodes += nodes;
        Some(shape.clone())
    }

    fn is_beyond_reach(&self, object: Object) -> bool {
        self.seen.len() >= MOST_OBJECTS || object.header().field_count() > WIDEST_OBJECT
    }

    fn shape(&mut self, word: Word) -> Shape {
        self.nodes += 1;
        let start = self.nodes;
        let Some(object) = word.as_object() else {
            return Shape::Constant(word.as_immediate().map_or(Atom::Int(word.as_int()), Atom::Immediate));
        };
        let vague = if object.header().kind().is_indirection() { Shape::Any } else { Shape::Ready };
        let shape = match object.header().kind() {
            Kind::Closure => return self.closure(object),
            _ if let Some(Some(_)) = self.seen.get(&object) => return self.again(object).unwrap_or(vague),
            Kind::Cell if !self.is_beyond_reach(object) => {
                self.seen.insert(object, None);
                Shape::Cell { contents: Rc::new(self.shape(object.field(0))), epoch: self.vm.module.epoch }
            }
            Kind::Tuple | Kind::Code | Kind::Record | Kind::Link | Kind::Unbound if !self.is_beyond_reach(object) => {
                self.seen.insert(object, None);
                Shape::Object(object.header().tag(), object.fields().map(|field| self.shape(field)).collect())
            }
            _ => return vague,
        };
        self.seen.insert(object, Some((shape.clone(), self.nodes - start)));
        shape
    }
}
