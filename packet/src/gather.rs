//! Copies what a value reaches out of an engine, and decides which frames can still be observed.

use crate::graph::{Graph, Kind, Node, NodeId, Parts};
use crate::{Codes, Refusal};
use cleat_frontend::id::Table;
use cleat_frontend::{Store, Symbol, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::Hash;

/// An engine's values, as a sender sees them.
pub trait Inspect {
    /// A value, supply or frame. Those that are equal are visited once.
    type Value: Clone + Eq + Hash;

    /// One level of a value. The only cycles that can be written are from the closures of a `Rec`, through a `Variable`,
    /// to that `Rec`. A `Variable` whose frame no `Under` lists stands for the frame's value.
    fn view(&mut self, store: &mut Store, codes: &mut Codes, value: &Self::Value) -> (Kind, Parts<Self::Value>);
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    /// Code may run under the frames round this value. If not, nothing can observe them.
    pub runs: bool,
    /// A mark is written in it.
    marked: bool,
    /// A frame that some code can find by name.
    pub visible: bool,
}

#[derive(Default)]
pub(crate) struct Gathered {
    /// The last node is the value. An `Under` lists all that it needs, and maybe more.
    pub graph: Graph,
    pub facts: Table<NodeId, Facts>,
    /// Each `Under` and position whose frame travels even if nothing refers to it.
    pub pinned: FxHashSet<(NodeId, usize)>,
}

/// A frame of an `Under`.
struct Frame<V> {
    value: V,
    is_mark: bool,
    /// No nearer frame hides it.
    visible: bool,
}

enum Task<V> {
    Visit(V),
    Finish(V, Kind, Parts<V>),
    /// The members of a `Rec`, each with a node or an engine's value for what it captures.
    FinishRec(V, Kind, Vec<(Kind, Vec<Result<V, NodeId>>)>),
    FinishUnder(Box<Wrapping<V>>),
    /// Visits the contents of the next store of the innermost packet, or else finishes that.
    FinishPacket(V, Parts<V>),
    FinishContents(NodeId, Parts<V>),
}

struct Stores<V> {
    unvisited: std::collections::VecDeque<(NodeId, Parts<V>)>,
    contents: Parts<NodeId>,
    /// The nodes of the packet's value, once its stores are being visited. No frame round it is round them.
    outer: Option<FxHashMap<V, NodeId>>,
    known: Vec<(V, NodeId)>,
}

/// An `Under` whose value has been visited, and whose frames are being decided from the inside out.
struct Wrapping<V> {
    whole: V,
    inside: V,
    undecided: Vec<Frame<V>>,
    /// Innermost first, each with whether it is pinned.
    kept: Vec<(NodeId, bool)>,
    outside_a_mark: bool,
}

struct Gatherer<'a, I: Inspect> {
    store: &'a mut Store,
    codes: &'a mut Codes,
    engine: &'a mut I,
    done: FxHashMap<I::Value, NodeId>,
    /// For each packet that is being visited, the outermost first.
    stores: Vec<Stores<I::Value>>,
    tasks: Vec<Task<I::Value>>,
    result: Gathered,
}

pub(crate) fn gather<I: Inspect>(
    store: &mut Store,
    codes: &mut Codes,
    engine: &mut I,
    value: I::Value,
) -> Result<Gathered, Refusal> {
    /// Enough for a small closure, so that the tables need not grow.
    const ROOM: usize = 14;
    let (done, tasks) = (FxHashMap::with_capacity_and_hasher(ROOM, Default::default()), Vec::with_capacity(ROOM / 2));
    let mut gatherer = Gatherer { store, codes, engine, done, stores: Vec::new(), tasks, result: Gathered::default() };
    gatherer.visit(value);
    // Only a cycle lets the tasks grow without end, so it is looked for each time that they have doubled.
    let mut next_look = 256;
    while let Some(task) = gatherer.tasks.pop() {
        gatherer.perform(task);
        if gatherer.tasks.len() > next_look {
            next_look = 2 * gatherer.tasks.len();
            if gatherer.is_in_cycle() {
                return Err("a patch has made one of its bindings mention itself, which no packet can hold".into());
            }
        }
    }
    Ok(gatherer.result)
}

impl<I: Inspect> Gatherer<'_, I> {
    fn view(&mut self, value: &I::Value) -> (Kind, Parts<I::Value>) {
        self.engine.view(self.store, self.codes, value)
    }

    fn is_in_cycle(&self) -> bool {
        let mut begun = FxHashSet::default();
        self.tasks.iter().any(|task| matches!(task, Task::Finish(value, ..) if !begun.insert(value)))
    }

    fn perform(&mut self, task: Task<I::Value>) {
        let (value, node) = match task {
            Task::Visit(value) if self.done.contains_key(&value) => return,
            Task::Visit(value) => return self.visit(value),
            Task::FinishUnder(wrapping) => return self.finish_under(wrapping),
            Task::FinishPacket(value, parts) => return self.finish_packet(value, parts),
            Task::FinishContents(store, values) => {
                let contents = self
                    .add(Kind::Contents, [store].into_iter().chain(values.iter().map(|it| self.done[it])).collect());
                return self.innermost().contents.push(contents);
            }
            Task::Finish(value, kind, parts) => {
                (value, self.add(kind, parts.iter().map(|part| self.done[part]).collect()))
            }
            Task::FinishRec(value, kind, members) => {
                let closures = members.into_iter().map(|(kind, parts)| {
                    let parts = parts.iter().map(|part| part.as_ref().map_or_else(|&node| node, |it| self.done[it]));
                    self.add(kind, parts.collect())
                });
                let closures = closures.collect();
                (value, self.add(kind, closures))
            }
        };
        self.done.insert(value, node);
    }

    fn visit(&mut self, value: I::Value) {
        let (kind, mut parts) = self.view(&value);
        let task = match kind {
            Kind::Under => {
                let wrapping = self.begin_under(value, parts);
                parts = [wrapping.inside.clone()].into_iter().collect();
                Task::FinishUnder(Box::new(wrapping))
            }
            Kind::Rec(_) => {
                let members: Vec<_> = parts.iter().map(|closure| self.member(&value, closure)).collect();
                parts = members.iter().flat_map(|(_, captured)| captured.iter().flatten().cloned()).collect();
                Task::FinishRec(value, kind, members)
            }
            Kind::Marshalled => {
                // A library name is recorded only if the value uses it, and is then found there.
                let inside = parts.pop();
                parts
                    .retain(|outer| !matches!(self.view(outer).0, Kind::Outer(it) if self.codes.library.contains(&it)));
                parts.extend(inside);
                self.stores.push(Stores {
                    unvisited: Default::default(),
                    contents: Parts::new(),
                    outer: None,
                    known: Vec::new(),
                });
                Task::FinishPacket(value, parts.clone())
            }
            Kind::Mutable(mut it) => {
                it.identity = self.result.graph.next_id().0;
                let node = self.add(Kind::Mutable(it), Parts::new());
                self.innermost().unvisited.push_back((node, parts));
                self.innermost().known.push((value.clone(), node));
                self.done.insert(value, node);
                return;
            }
            _ => Task::Finish(value, kind, parts.clone()),
        };
        self.tasks.push(task);
        self.tasks.extend(parts.into_iter().rev().map(Task::Visit));
    }

    fn innermost(&mut self) -> &mut Stores<I::Value> {
        self.stores.last_mut().expect("every value is in a packet")
    }

    fn finish_packet(&mut self, packet: I::Value, parts: Parts<I::Value>) {
        let stores = self.stores.last_mut().expect("the packet has been begun");
        if let Some((store, values)) = stores.unvisited.pop_front() {
            if stores.outer.is_none() {
                stores.outer = Some(std::mem::replace(&mut self.done, stores.known.drain(..).collect()));
            }
            self.tasks.extend([Task::FinishPacket(packet, parts), Task::FinishContents(store, values.clone())]);
            return self.tasks.extend(values.into_iter().rev().map(Task::Visit));
        }
        let Stores { contents, outer, .. } = self.stores.pop().expect("the packet has been begun");
        outer.into_iter().for_each(|outer| self.done = outer);
        let mut nodes: Parts<_> = parts.iter().map(|part| self.done[part]).collect();
        if let Some(value) = nodes.last_mut().filter(|_| !contents.is_empty()) {
            *value = self.add(Kind::Stores, [*value].into_iter().chain(contents).collect());
        }
        let node = self.add(Kind::Marshalled, nodes);
        self.done.insert(packet, node);
    }

    /// Cuts the cycles from a closure to its own group.
    fn member(&mut self, group: &I::Value, closure: &I::Value) -> (Kind, Vec<Result<I::Value, NodeId>>) {
        let (kind, parts) = self.view(closure);
        let parts = parts.into_iter().map(|part| match self.view(&part) {
            (Kind::Variable(member), frame) if frame[0] == *group => Err(self.add(Kind::Sibling(member), Parts::new())),
            _ => Ok(part),
        });
        (kind, parts.collect())
    }

    fn begin_under(&mut self, whole: I::Value, mut parts: Parts<I::Value>) -> Wrapping<I::Value> {
        let inside = loop {
            let inside = parts.pop().expect("`Under` has a value");
            match self.view(&inside) {
                (Kind::Under, inner) => parts.extend(inner),
                _ => break inside,
            }
        };
        let mut hiding = Hiding::default();
        let entries = parts.into_iter().rev().map(|value| {
            let (kind, _) = self.view(&value);
            Frame {
                value,
                is_mark: matches!(kind, Kind::Mark(_)),
                visible: (kind.bindings().is_empty()
                    || kind.bindings().iter().any(|it| !self.store.is_hidden(it.name)))
                    && hiding.shows(&kind),
            }
        });
        let mut undecided: Vec<_> = entries.collect();
        undecided.reverse();
        Wrapping { whole, inside, undecided, kept: Vec::new(), outside_a_mark: false }
    }

    fn finish_under(&mut self, mut wrapping: Box<Wrapping<I::Value>>) {
        let inside = self.done[&wrapping.inside];
        let Facts { runs, marked, .. } = self.result.facts[inside];
        wrapping.outside_a_mark |= marked;
        while let Some(entry) = wrapping.undecided.last() {
            let visible = runs && entry.visible;
            let pinned = visible && (entry.is_mark || wrapping.outside_a_mark);
            match self.done.get(&entry.value) {
                Some(&frame) if pinned || !entry.is_mark => {
                    self.result.facts[frame].visible |= visible;
                    wrapping.outside_a_mark |= visible && self.result.facts[frame].marked;
                    wrapping.kept.push((frame, pinned));
                }
                None if pinned => {
                    let visit = Task::Visit(entry.value.clone());
                    return self.tasks.extend([Task::FinishUnder(wrapping), visit]);
                }
                _ => {}
            }
            wrapping.undecided.pop();
        }
        let frames = wrapping.kept.iter().rev();
        let under = self.add(Kind::Under, frames.clone().map(|&(frame, _)| frame).chain([inside]).collect());
        self.result.pinned.extend(frames.enumerate().filter(|(_, kept)| kept.1).map(|(at, _)| (under, at)));
        self.done.insert(wrapping.whole, under);
    }

    fn add(&mut self, kind: Kind, parts: Parts<NodeId>) -> NodeId {
        let any = |fact: fn(Facts) -> bool| parts.iter().any(|&part| fact(self.result.facts[part]));
        let runs = match kind {
            Kind::Closure(..) | Kind::Code | Kind::Rebinding(_) => true,
            Kind::Mutable(_) => false,
            Kind::Outer(outer) => ![TypeId::INT, TypeId::BOOL, TypeId::STRING, TypeId::UNIT].contains(&outer.ty),
            Kind::Under => parts.last().is_some_and(|&inside| self.result.facts[inside].runs),
            Kind::Marshalled => false,
            _ => any(|facts| facts.runs),
        };
        let marked = match kind {
            Kind::Mark(_) => true,
            Kind::Variable(_) | Kind::Marshalled => false,
            _ => runs && any(|facts| facts.marked),
        };
        self.result.facts.push(Facts { runs, marked, visible: false });
        self.result.graph.push(Node { kind, parts })
    }
}

/// Meets the frames of one `Under` from the inside out.
#[derive(Default)]
struct Hiding {
    marks: FxHashSet<Symbol>,
    /// Since the last mark: the nearest type of each name, until one that conflicts with it is found.
    names: FxHashMap<Symbol, Option<TypeId>>,
}

impl Hiding {
    /// Whether a `marshal`, `unmarshal` or patch could tell that this frame is there: it is the
    /// nearest of its name inside some mark, or outside one it is the first at another type.
    fn shows(&mut self, frame: &Kind) -> bool {
        if let Kind::Mark(mark) = *frame {
            let is_nearest = self.marks.insert(mark);
            if is_nearest {
                self.names = FxHashMap::default();
            }
            return is_nearest;
        }
        frame.bindings().iter().fold(false, |shown, binding| {
            let mut is_nearest = false;
            let nearest = self.names.entry(binding.name).or_insert_with(|| {
                is_nearest = true;
                Some(binding.ty)
            });
            let conflicts = !self.marks.is_empty() && nearest.take_if(|&mut ty| ty != binding.ty).is_some();
            shown || is_nearest || conflicts
        })
    }
}
