//! Marks, packets, threads and patches.

use super::large::SIZE;
use super::scope::{Role, Scope, ScopeItem};
use super::types::Ty;
use super::{Generator, Shape};
use crate::draft::{optional, replaceable};

const MARKS: [&str; 3] = ["M", "N", "O"];

impl Generator {
    pub fn mark(&mut self) -> String {
        let mark = self.random.pick_early(&MARKS);
        self.scope.marks.push(mark);
        format!("mark {mark} in")
    }

    /// A mark for a form to name, and any declaration that has to stand before the form.
    /// A mark that is not in the text round it may still be a caller's.
    fn some_mark(&mut self) -> (&'static str, String) {
        let any = self.random.pick_early(&MARKS);
        match self.random.below(20) {
            0 => (any, String::new()),
            4.. if !self.scope.marks.is_empty() => (self.random.pick(&self.scope.marks), String::new()),
            _ => (any, optional(format!("mark {any} in "))),
        }
    }

    pub fn marshal(&mut self, inner: &Ty, size: usize) -> String {
        let (mark, declaration) = self.some_mark();
        format!("({declaration}marshal {mark} {})", self.expression(inner, size))
    }

    /// Often unmarshals under new bindings of the variables that the packet may mention.
    pub fn open_packet(&mut self, packet: &str) -> String {
        if self.random.percent(45) {
            let (mark, declaration) = self.some_mark();
            return format!("({declaration}unmarshal {mark} {packet})");
        }
        self.scoped(|this| {
            let shadows: String = (0..this.random.between(1, 2)).map(|_| optional(this.shadow(0) + " ")).collect();
            let mark = this.random.pick(&MARKS);
            // Matching first keeps the packet's own text outside the new bindings.
            format!("(match {packet} with packet => {shadows}mark {mark} in unmarshal {mark} packet end)")
        })
    }

    pub fn unmarshal(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let packet = self.expression(&Ty::Marsh(ty.clone().into()), size);
        let opened = self.open_packet(&packet);
        Some(self.guarded((opened, ty.clone()), 85))
    }

    pub fn update(&mut self) -> String {
        self.update_sites.push(self.scope.clone());
        "update".into()
    }

    pub fn after_update(&mut self, ty: &Ty, size: usize) -> Option<String> {
        Some(format!("({}{})", optional(self.update() + "; "), self.expression(ty, size)))
    }

    /// A closure that carries a frame and an update point, and is called more than once.
    pub fn updating_closure(&mut self, size: usize) -> String {
        let (ty, result) = (Ty::fun(&[Ty::Int], Ty::Int), Ty::Int);
        let (closure, cost) = self.costed(|this| {
            this.scoped(|this| {
                let (value, name) = (this.expression(&result, 1), this.bind(&result));
                let body = format!("{}; {name} + argument * {}", this.update(), this.expression(&result, size));
                format!("let {name} = {value} in fun (argument : int) => {body}")
            })
        });
        let name = self.name_for(&ty);
        self.bind_term(&name, &ty, cost);
        format!("let {name} = {closure} in print (show_int ({name} 0 - {name} 1 * 3 + {name} 2) ++ \"\\n\");")
    }

    pub fn patches(&mut self) -> Vec<String> {
        let sites = self.update_sites.clone();
        let count = if sites.is_empty() { 0 } else { self.random.between(1, 6) };
        let patch = |_| {
            let (site, last) = (self.random.pick(&sites), self.random.weighted(&[(5, 2), (4, 6), (2, 25)]));
            let last = if self.forms.top_level_updates { sites.len() } else { last };
            Some(format!("{}: {}", self.random.between(1, last), self.patch(site)?))
        };
        (0..count).filter_map(patch).collect()
    }

    /// A patch to a variable of the scope, which mentions those outside that variable's frame.
    fn patch(&mut self, mut site: Scope) -> Option<String> {
        site.forget_calls();
        let is_target = |item: &ScopeItem| {
            item.binds
                .as_ref()
                .is_some_and(|(_, ty)| ty.is_closed() && !matches!(ty, Ty::Forall(name, _) if **name == *"a"))
        };
        let targets: Vec<_> = (0..site.items.len()).rev().filter(|&index| is_target(&site.items[index])).collect();
        let position = (!targets.is_empty()).then(|| {
            if self.forms.top_level_updates { self.random.pick(&targets) } else { self.random.pick_early(&targets) }
        })?;
        let (name, ty) = site.items[position].binds.clone()?;
        let is_counter = name == "n";
        let is_recursive = !matches!(site.items[position].role, Role::Plain);
        let visible = if self.random.percent(92) { position } else { site.items.len() };
        let mut items = site.items[..visible].to_vec();
        items.retain(|item| item.ty.is_closed() && !(is_recursive && item.mentions.contains(&name)));
        let ty = if self.random.percent(4) { self.closed_type() } else { ty };
        let size = self.random.between(1, 7);
        let term = self.in_scope(Scope { items, is_handled: true, ..Scope::default() }, |this| match ty {
            Ty::Int if is_counter => this.random.below(4).to_string(),
            Ty::Fun(..) if is_recursive || this.random.percent(50) => this.abstraction(&ty, size),
            _ => this.expression(&ty, size),
        });
        Some(format!("{name} := {term}"))
    }

    /// Threads that start with the same binders, so that packets can open, and then follow one protocol.
    pub fn threads(&mut self, shape: Option<Shape>) -> String {
        let channel =
            |this: &mut Self| if this.random.percent(50) { Ty::fun(&[Ty::Int], Ty::Int) } else { this.closed_type() };
        self.channels = (0..self.random.between(1, 2)).map(|_| channel(self)).collect();
        let mut text = String::new();
        for (index, ty) in self.channels.clone().iter().enumerate() {
            text += &optional(format!("channel ch{index}{}\n", self.annotation(ty)));
        }
        // A large program is either large in its protocol, or has a large first thread.
        let (protocol_shape, shape) = match shape {
            Some(Shape::Wide | Shape::Hot) if self.random.percent(40) => (shape, None),
            _ => (None, shape),
        };
        let count = self.random.between(2, if protocol_shape == Some(Shape::Wide) { 40 } else { 4 });
        let common: Vec<_> = (0..self.random.between(1, 3)).map(|_| self.closed_type()).collect();
        let common: Vec<_> = common.into_iter().map(|ty| (self.name_for(&ty), ty)).collect();
        let exchange = |_| {
            let sender = self.random.below(count);
            let turns = self.random.weighted(&[(6, "1"), (2, "3"), (2, "9")]).into();
            Exchange {
                sender,
                receiver: (sender + self.random.between(1, count - 1)) % count,
                channel: self.random.below(self.channels.len()),
                turns,
            }
        };
        let mut protocol: Vec<_> = (0..2 + count / 2).map(exchange).collect();
        if protocol_shape == Some(Shape::Hot) {
            self.take_size();
            protocol[0].turns = SIZE.into();
        }
        for thread in 0..count {
            let body = self.in_scope(Scope::default(), |this| {
                let exchanges = this.thread(thread, &common, &protocol);
                match shape {
                    Some(shape) if thread == 0 => format!("{exchanges}  {}", this.large_result(shape)),
                    _ => format!("{exchanges}  {}", this.expression(&Ty::Int, 3)),
                }
            });
            text += &optional(format!("thread t{thread} =\n{body}\n"));
        }
        text
    }

    fn thread(&mut self, thread: usize, common: &[(String, Ty)], protocol: &[Exchange]) -> String {
        let mut lines: Vec<_> = common.iter().map(|(name, ty)| self.let_variable("let", name, ty, 2)).collect();
        self.scope.marks.push("M");
        lines.push("mark M in".into());
        for exchange in protocol.iter().filter(|exchange| thread == exchange.sender || thread == exchange.receiver) {
            if self.random.percent(40) {
                lines.push(self.declaration(5));
            }
            let turn = |this: &mut Self| {
                if thread == exchange.sender {
                    this.send(exchange.channel)
                } else {
                    this.receive_and_print(exchange.channel)
                }
            };
            lines.push(match exchange.turns.as_str() {
                "1" => turn(self) + ";",
                turns => self.scoped(|this| {
                    this.scope.add(ScopeItem::variable("n", &Ty::Int));
                    format!("(let rec serve (n : int) : unit = if n <= 0 then () else ({}; serve (n - 1)) in serve {turns});", turn(this))
                }),
            });
        }
        lines.into_iter().map(|line| optional(format!("  {line}\n"))).collect()
    }

    fn channel(&mut self, index: usize) -> String {
        if self.random.percent(15) {
            format!("(let line{index} = ch{index} in line{index})")
        } else {
            format!("ch{index}")
        }
    }

    fn send(&mut self, channel: usize) -> String {
        let carried = self.channels[channel].clone();
        let packet = if self.random.percent(65) {
            format!("(marshal M {})", self.expression(&carried, 4))
        } else {
            self.expression(&Ty::Marsh(carried.into()), 5)
        };
        replaceable(format!("(send {} {packet})", self.channel(channel)))
    }

    fn receive(&mut self, channel: usize, body: impl FnOnce(&mut Self, ScopeItem) -> String) -> String {
        let (ty, channel) = (Ty::Marsh(self.channels[channel].clone().into()), self.channel(channel));
        self.scoped(|this| {
            let name = this.bind(&ty);
            let parameter = this.ascribed(&name, &ty);
            replaceable(format!(
                "(recv {channel} (fun {parameter} => {}))",
                body(this, ScopeItem::variable(&name, &ty))
            ))
        })
    }

    fn receive_and_print(&mut self, channel: usize) -> String {
        self.receive(channel, |this, packet| {
            format!("print (show_int {} ++ \"\\n\")", this.observe(packet.text, &packet.ty, 3))
        })
    }

    /// A receive that the protocol does not expect.
    pub fn stray_receive(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let channel = self.random.below(self.channels.len());
        Some(self.receive(channel, |this, _| this.expression(ty, size)))
    }
}

struct Exchange {
    sender: usize,
    receiver: usize,
    channel: usize,
    /// An expression.
    turns: String,
}
