//! Builds a checked packet in an engine.
//!
//! The graph has merged equal frames, but an engine tells frames apart by identity. So each `Under`
//! gets frames of its own, and a node is built once for each set of frames that it refers to.

use crate::Packet;
use crate::graph::{Budget, Kind, NodeId, Parts, root};
use cleat_frontend::id::Table;
use cleat_frontend::{Diagnostic, ErrorKind, Strategy};
use rustc_hash::FxHashMap;

/// An engine's values, as a receiver makes them.
pub trait Assemble {
    /// A value, supply or frame.
    type Value: Clone;

    /// Makes one level of a value. A frame is made before whatever stands inside it, and is in one
    /// `Under`. A `Rec` is made without its closures. An `Err` is a limit.
    fn make(&mut self, kind: &Kind, parts: &[Self::Value]) -> Result<Self::Value, Diagnostic>;

    /// Gives a `Rec` its closures.
    fn tie(&mut self, group: &Self::Value, closures: &[Self::Value]);

    /// Gives a `Mutable`, which has been made without them, its values.
    fn fill(&mut self, store: &Self::Value, values: &[Self::Value]);
}

/// A frame or outer variable that is in scope.
struct Bound<V> {
    /// Grows with each binding, so the newest of a node's free frames determines all the others.
    stamp: u32,
    made: V,
    values: Parts<V>,
}

enum Task {
    /// Pushes what a node is built as.
    Visit(NodeId),
    /// The same, where redex-time evaluation would have left no variable.
    VisitEvaluated(NodeId),
    /// Replaces a node's parts by the node, and remembers it under a stamp.
    Make(NodeId, u32),
    /// Makes a frame or outer variable from its parts, and brings it into scope.
    Bind(NodeId),
}

struct Assembler<'a, A: Assemble> {
    engine: &'a mut A,
    packet: &'a Packet,
    instantiates: bool,
    tasks: Vec<Task>,
    stack: Vec<A::Value>,
    closed: Table<NodeId, Option<A::Value>>,
    open: FxHashMap<(NodeId, u32), A::Value>,
    /// The nearest binding last.
    scope: FxHashMap<NodeId, Vec<Bound<A::Value>>>,
    stamps: u32,
}

impl Packet {
    /// The marshalled value, for an engine that runs under `strategy`.
    pub fn assemble<A: Assemble>(&self, strategy: Strategy, engine: &mut A) -> Result<A::Value, Diagnostic> {
        let mut assembler = Assembler {
            engine,
            packet: self,
            instantiates: strategy == Strategy::Redex,
            tasks: vec![Task::Visit(root(&self.graph))],
            stack: Vec::new(),
            closed: Table::filled(self.graph.len(), None),
            open: FxHashMap::default(),
            scope: FxHashMap::default(),
            stamps: 0,
        };
        let mut budget = Budget::new(&self.graph, 64);
        while let Some(task) = assembler.tasks.pop() {
            budget.spend(1).map_err(|cause| Diagnostic::new(ErrorKind::Channel, cause))?;
            assembler.perform(task)?;
        }
        Ok(assembler.stack.pop().expect("the root has been built"))
    }
}

impl<A: Assemble> Assembler<'_, A> {
    fn perform(&mut self, task: Task) -> Result<(), Diagnostic> {
        let graph = &self.packet.graph;
        match task {
            Task::VisitEvaluated(id) if let Kind::Variable(member) = graph[id].kind => {
                self.stack.push(self.bound(graph[id].parts[0]).values[member as usize].clone());
            }
            Task::Visit(id) | Task::VisitEvaluated(id) => self.visit(id),
            Task::Bind(id) => self.bind(id)?,
            Task::Make(id, stamp) => {
                let node = &graph[id];
                let parts = self.take(node.parts.len());
                let made = match node.kind {
                    Kind::Contents => {
                        self.engine.fill(&parts[0], &parts[1..]);
                        parts[0].clone()
                    }
                    Kind::Stores => parts[0].clone(),
                    _ => self.engine.make(&node.kind, &parts)?,
                };
                if let Kind::Under | Kind::Marshalled = node.kind {
                    for binder in node.binders_and_value().0 {
                        self.scope.get_mut(binder).and_then(Vec::pop);
                    }
                }
                match stamp {
                    0 => self.closed[id] = Some(made.clone()),
                    _ => drop(self.open.insert((id, stamp), made.clone())),
                }
                self.stack.push(made);
            }
        }
        Ok(())
    }

    fn bound(&self, binder: NodeId) -> &Bound<A::Value> {
        self.scope[&binder].last().expect("the packet is closed")
    }

    fn take(&mut self, count: usize) -> Parts<A::Value> {
        self.stack.drain(self.stack.len() - count..).collect()
    }

    fn visit(&mut self, id: NodeId) {
        let graph = &self.packet.graph;
        let node = &graph[id];
        let stamp = self.packet.free.of(id).iter().map(|&binder| self.bound(binder).stamp).max().unwrap_or(0);
        if let Some(made) = if stamp == 0 { self.closed[id].as_ref() } else { self.open.get(&(id, stamp)) } {
            return self.stack.push(made.clone());
        }
        if let Kind::Outer(_) = node.kind {
            return self.stack.push(self.bound(id).made.clone());
        }
        self.tasks.push(Task::Make(id, stamp));
        match node.kind {
            Kind::Variable(_) => self.stack.push(self.bound(node.parts[0]).made.clone()),
            Kind::Under | Kind::Marshalled => {
                let (binders, value) = node.binders_and_value();
                self.plan(&node.kind, &[value]);
                for &binder in binders.iter().rev() {
                    self.tasks.push(Task::Bind(binder));
                    match graph[binder].kind {
                        Kind::Rec(_) => self.tasks.extend(self.captured_by(binder).rev().map(Task::Visit)),
                        ref kind => self.plan(kind, &graph[binder].parts),
                    }
                }
            }
            _ => self.plan(&node.kind, &node.parts),
        }
    }

    fn plan(&mut self, holder: &Kind, parts: &[NodeId]) {
        let evaluated = self.instantiates && !matches!(holder, Kind::Closure(..) | Kind::Fragment(..));
        self.tasks.extend(parts.iter().rev().copied().map(if evaluated { Task::VisitEvaluated } else { Task::Visit }));
    }

    fn bind(&mut self, binder: NodeId) -> Result<(), Diagnostic> {
        let node = &self.packet.graph[binder];
        let (made, values) = if let Kind::Rec(_) = node.kind {
            self.group(binder)?
        } else {
            let values = self.take(node.parts.len());
            (self.engine.make(&node.kind, &values)?, values)
        };
        self.stamps += 1;
        self.stack.push(made.clone());
        self.scope.entry(binder).or_default().push(Bound { stamp: self.stamps, made, values });
        Ok(())
    }

    fn group(&mut self, group: NodeId) -> Result<(A::Value, Parts<A::Value>), Diagnostic> {
        let graph = &self.packet.graph;
        let mut captured = self.take(self.captured_by(group).count()).into_iter();
        let (made, mut closures) = (self.engine.make(&graph[group].kind, &[])?, Parts::new());
        for &closure in &graph[group].parts {
            let parts = graph[closure].parts.iter().map(|&part| match graph[part].kind {
                Kind::Sibling(member) => self.engine.make(&Kind::Variable(member), std::slice::from_ref(&made)),
                _ => Ok(captured.next().expect("what the group captures has been built")),
            });
            let parts: Parts<_> = parts.collect::<Result<_, _>>()?;
            closures.push(self.engine.make(&graph[closure].kind, &parts)?);
        }
        self.engine.tie(&made, &closures);
        Ok((made, closures))
    }
}

impl<'a, A: Assemble> Assembler<'a, A> {
    /// What the closures of a group capture, besides each other.
    fn captured_by(&self, group: NodeId) -> impl DoubleEndedIterator<Item = NodeId> + use<'a, A> {
        let graph = &self.packet.graph;
        let parts = graph[group].parts.iter().flat_map(|&closure| graph[closure].parts.iter().copied());
        parts.filter(|&part| !matches!(graph[part].kind, Kind::Sibling(_)))
    }
}
