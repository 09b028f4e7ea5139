//! Specialises a hot function on the closures that it has been given.
//!
//! Code that was composed, unmarshalled or patched while the program ran is a graph of closures and
//! cells. Its *shape* lets the optimiser inline through that graph as if it had been written so.
//! Shapes name code and integers but hold no object, so they keep nothing alive.

use super::{Call, Code};
use crate::heap::{Live, Object};
use crate::layout::Word;
use cleat_frontend::stack;
use cleat_ir::{Atom, FuncId, Function, Kind, Role, Shape, Tag};
use rustc_hash::FxHashMap;
use std::rc::Rc;

struct Snapshot<'a, 'h> {
    code: &'a mut Code,
    /// Each with its number of nodes, and whether it has open code. None for an object whose description is under way.
    seen: FxHashMap<Object<'h>, Option<(Shape, usize, bool)>>,
    nodes: usize,
    /// How many closures lead to the object at hand.
    depth: usize,
    /// How many pieces of open code and rebindings have been met, each time that they were.
    open: usize,
}

impl Code {
    /// The best variant of `function` for the arguments of `call`. `sample` has those of an
    /// earlier call; a closure that was not the same then is unlikely to be the same again.
    ///
    /// Also gives whether `function` now assumes less, and so must be prepared again.
    pub(super) fn specialise(&mut self, function: FuncId, call: &Call<'_>, sample: &[Word]) -> (FuncId, bool) {
        let Function { arity, mut carrier, role, arguments: assumed, .. } = self.module.functions[function].clone();
        let words = call.arguments;
        // Specialising is right even where it does not pay, and low thresholds are for testing that.
        let is_eager = self.module.thresholds.specialises_eagerly;
        let recurs = |index: usize| is_eager || words[index].word() == sample[index];
        let mut snapshot = Snapshot { code: self, seen: FxHashMap::default(), nodes: 0, depth: 0, open: 0 };
        if role != Role::Thunk
            && let Some(closure) = words.get(arity as usize).and_then(|word| word.of_kind(Kind::Closure))
            && (recurs(arity as usize) || call.heap.has_survived(closure))
            && snapshot.hides_code(closure, carrier)
        {
            carrier = snapshot.own_carrier(closure);
            snapshot.closure(closure);
        }
        let own = &snapshot.code.module.functions[function];
        let loops = own.body.calls().any(|(_, operands, is_tail)| is_tail && operands.len() > 2);
        let mut forgotten = assumed.to_vec();
        let describe = |index: usize| match assumed.get(index).cloned().unwrap_or_default() {
            // The function has its code in place, so the closure would never get hot enough to be looked into.
            Shape::Closure(known)
                if !snapshot.code.module.functions[known].is_snapshot
                    && let Some(closure) = words[index].of_kind(Kind::Closure)
                    && (recurs(index) || call.heap.has_survived(closure))
                    && snapshot.hides_open_code(closure) =>
            {
                forgotten[index] = Shape::Any;
                snapshot.closure(closure)
            }
            Shape::Any | Shape::Ready | Shape::Closure(_)
                if (loops || is_eager)
                    && recurs(index)
                    && let Some(closure) = words[index].of_kind(Kind::Closure) =>
            {
                snapshot.closure(closure)
            }
            known => known,
        };
        let arguments = (0..arity as usize).map(describe).collect();
        let variant = self.optimiser.callee(&mut self.module, carrier, arguments);
        let has_forgotten = forgotten[..] != assumed[..];
        self.module.functions[function].arguments = forgotten.into();
        (variant, has_forgotten)
    }
}

impl<'h> Snapshot<'_, 'h> {
    /// Whether the closure leads to code that `carrier` does not know.
    fn hides_code(&self, closure: Object<'h>, carrier: FuncId) -> bool {
        !self.code.statics.contains(closure) && self.fields_hide_code(closure, self.code.module.captures(carrier), 0)
    }

    /// Whether it leads to open code. If so, it gets a carrier that knows that.
    fn hides_open_code(&mut self, closure: Object<'h>) -> bool {
        let function = closure.header().function();
        if !self.code.module.functions[function].is_snapshot && self.hides_code(closure, function) {
            let before = self.open;
            self.closure(closure);
            if self.open > before {
                self.own_carrier(closure);
                self.seen.remove(&closure);
                self.closure(closure);
            }
        }
        self.code.module.functions[closure.header().function()].open_nodes > 0
    }

    fn fields_hide_code(&self, object: Object<'h>, known: &[Shape], depth: u32) -> bool {
        let module = &self.code.module;
        let hides = |(index, field): (usize, Live<'h>)| {
            let inner = field.as_object()?;
            let known_inside = match (inner.header().kind(), known.get(index)) {
                (_, Some(Shape::Constant(_))) => return None,
                (Kind::Cell, Some(Shape::Cell { epoch, .. })) => return Some(*epoch != module.epoch),
                (_, Some(Shape::Closure(function))) if module.functions[*function].is_snapshot => return None,
                (_, Some(Shape::Closure(function))) => module.captures(*function),
                (_, Some(Shape::Object(_, fields))) => fields,
                (Kind::Tuple, _) => &[][..],
                (kind, _) => {
                    return Some(matches!(kind, Kind::Closure | Kind::Cell | Kind::Code | Kind::Record | Kind::Chain));
                }
            };
            Some(depth < module.thresholds.deepest_hidden_code && self.fields_hide_code(inner, known_inside, depth + 1))
        };
        object.fields().take(module.thresholds.widest_described_object).enumerate().filter_map(hides).any(|hides| hides)
    }

    /// Tags the closure with a carrier of its own, so that every call of it finds the specialised code.
    fn own_carrier(&mut self, closure: Object<'h>) -> FuncId {
        let function = closure.header().function();
        if self.code.module.functions[function].is_snapshot || self.code.module.functions[function].keeps_tag {
            return function;
        }
        let carrier = self.code.optimiser.snapshot(&mut self.code.module, function);
        closure.relabel(closure.header().with_index(carrier.0));
        carrier
    }

    fn closure(&mut self, closure: Object<'h>) -> Shape {
        let (start, open) = (self.nodes, self.open);
        match self.seen.get(&closure) {
            Some(Some(_)) => return self.again(closure).unwrap_or(Shape::Closure(closure.header().function())),
            Some(None) => {
                let carrier = self.own_carrier(closure);
                self.code.module.functions[carrier].is_on_cycle = true;
                return Shape::Closure(carrier);
            }
            None if self.is_beyond_reach(closure)
                || self.code.statics.contains(closure) && closure.fields().len() == 0 =>
            {
                return Shape::Closure(closure.header().function());
            }
            // Otherwise each function of a large graph that got hot would describe all of it again.
            None if self.depth > 0 && self.is_piece(closure.header().function()) => {
                self.open += 1;
                return Shape::Closure(closure.header().function());
            }
            None if self.open > 0 && self.depth >= self.code.module.thresholds.deepest_description => {
                return self.leave_for_later(closure);
            }
            None => self.seen.insert(closure, None),
        };
        self.depth += 1;
        let captures: Rc<[Shape]> = closure.fields().map(|field| stack::guard(|| self.shape(field))).collect();
        self.depth -= 1;
        let open_nodes = if self.open > open { self.nodes - start } else { 0 };
        let is_piece = open_nodes > self.code.module.thresholds.largest_open_piece;
        // What a cell holds goes out of date, and is brought up to date in the carrier.
        if captures.iter().any(|shape| matches!(shape, Shape::Cell { .. })) || is_piece {
            self.own_carrier(closure);
        }
        let function = closure.header().function();
        let shape = if self.code.module.functions[function].is_snapshot {
            self.code.module.functions[function].captures = captures;
            self.code.module.functions[function].open_nodes = open_nodes;
            self.nodes = if is_piece || open_nodes == 0 { start } else { self.nodes };
            Shape::Closure(function)
        } else {
            Shape::Object(Tag::closure(function), captures)
        };
        self.seen.insert(closure, Some((shape.clone(), self.nodes - start, self.open > open)));
        shape
    }

    /// Makes the rest of a long chain a piece, which is described if it gets hot itself.
    fn leave_for_later(&mut self, closure: Object<'h>) -> Shape {
        let (carrier, module) = (self.own_carrier(closure), &mut self.code.module);
        if module.functions[carrier].is_snapshot {
            module.functions[carrier].open_nodes = module.thresholds.largest_open_piece + 1;
        }
        Shape::Closure(carrier)
    }

    fn is_piece(&self, carrier: FuncId) -> bool {
        self.code.module.functions[carrier].open_nodes > self.code.module.thresholds.largest_open_piece
    }

    /// The shape of an object that has been described, unless there is no room to repeat it.
    fn again(&mut self, object: Object<'h>) -> Option<Shape> {
        let has_room = |(_, nodes, _): &&(Shape, usize, bool)| {
            self.nodes + nodes <= self.code.module.thresholds.most_described_nodes
        };
        let (shape, nodes, is_open) = self.seen.get(&object)?.as_ref().filter(has_room)?;
        self.nodes += nodes;
        self.open += usize::from(*is_open);
        Some(shape.clone())
    }

    fn is_beyond_reach(&self, object: Object<'h>) -> bool {
        let thresholds = self.code.module.thresholds;
        self.seen.len() >= thresholds.most_described_objects + self.open * thresholds.described_per_open_code
            || object.header().field_count() > thresholds.widest_described_object
    }

    fn shape(&mut self, value: Live<'h>) -> Shape {
        self.nodes += 1;
        let (start, open) = (self.nodes, self.open);
        if value.word().as_float().is_some() {
            return Shape::Ready;
        }
        let Some(object) = value.as_object() else {
            return Shape::constant(value.word().as_immediate().map_or(Atom::Int(value.as_int()), Atom::Immediate));
        };
        let vague = if object.header().kind().is_indirection() { Shape::Any } else { Shape::Ready };
        let shape = match object.header().kind() {
            Kind::Closure => return self.closure(object),
            _ if let Some(Some(_)) = self.seen.get(&object) => return self.again(object).unwrap_or(vague),
            Kind::Cell if !self.is_beyond_reach(object) => {
                self.seen.insert(object, None);
                Shape::Cell { contents: Rc::new(self.shape(object.field(0))), epoch: self.code.module.epoch }
            }
            Kind::Tuple | Kind::Code | Kind::Record | Kind::Chain | Kind::Unbound if !self.is_beyond_reach(object) => {
                self.seen.insert(object, None);
                self.open += usize::from(!object.header().is(Kind::Tuple));
                Shape::Object(object.header().tag(), object.fields().map(|field| self.shape(field)).collect())
            }
            _ => return vague,
        };
        self.seen.insert(object, Some((shape.clone(), self.nodes - start, self.open > open)));
        shape
    }
}
