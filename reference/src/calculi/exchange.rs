//! `send` and `recv` on channels that lead out of the process.
//!
//! ```text
//! (comm)  t: E3.send c m  →  t: E3.()          once `m` has gone
//! (comm)  t: E3.recv c f  →  t: E3.f m         once `m` has come
//! ```
//!
//! In between, the thread is away and the others step. Either form may raise `channel` instead.

use crate::Rule;
use crate::context::Focus;
use crate::portable::{Exporter, Importer, Item};
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Op, Term};
use cleat_frontend::Literal;
use cleat_transport::Exchanged;

impl Reducer<'_> {
    pub(crate) fn start_exchange(&mut self, form: Form) -> Step {
        let thread = self.schedule.current().expect("a thread is stepping");
        let Op::Channel(channel) = form.parts[0].bare().op else { unreachable!("programs with channels are typed") };
        if let Op::Send = form.op {
            let packet = Item::packet(form.parts[1].bare());
            let started =
                self.host.outside.start_send(self.host.store, (thread, channel), &mut Exporter::default(), packet);
            started.map_err(|error| Failure::limit(error.at(form.span)))?;
        } else {
            self.host.outside.start_recv(thread, channel);
        }
        Ok((Rule::Comm, Focus::Away(form)))
    }

    /// Brings back the threads whose exchanges have ended, and waits for one if nobody else can step.
    pub(crate) fn end_exchanges(&mut self) {
        while self.host.outside.is_awaited() && self.is_running() {
            match self.host.next_exchange(self.schedule.is_idle()) {
                Ok(Some(exchanged)) => self.end_exchange(exchanged),
                Ok(None) => return,
                Err(error) => self.end = Some(Err(error)),
            }
        }
    }

    fn end_exchange(&mut self, Exchanged { thread, result }: Exchanged) {
        let Some(Focus::Away(form)) = self.threads[thread].focus.take() else { unreachable!("the thread is away") };
        let contractum = result.and_then(|packet| {
            let Some(packet) = packet else { return Ok(Term::literal(Literal::Unit, form.span)) };
            let Self { host, cells, levels, templates, stores, .. } = self;
            let (store, codes) = (&mut *host.store, host.outside.codes());
            let mut importer = Importer { store, codes, cells, levels, templates, stores, span: form.span };
            let packet = packet.assemble(self.strategy, &mut importer)?;
            Ok(Term::new(Op::Apply, [form.parts[1].clone(), packet.term()], form.span))
        });
        std::mem::swap(&mut self.context, &mut self.threads[thread].context);
        self.settle(thread, contractum.map_or_else(|error| Focus::Raised(error.at(form.span).into()), Focus::Term));
    }
}
