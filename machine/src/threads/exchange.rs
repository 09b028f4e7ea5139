//! `send` and `recv` on channels that lead out of the process.
//!
//! The thread only parks itself. The scheduler's loop does the rest, since reading and writing a
//! packet may call the front end, which needs the process's own stack.

use super::ThreadId;
use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::{ChannelId, Diagnostic};
use cleat_ir::Site;
use cleat_transport::Direction;
use cleat_transport::Exchanged;
use std::cmp::Reverse;

impl Vm<'_> {
    /// A `send` of `packet` or a `recv`, on any channel. This is a safepoint.
    pub fn exchange(&mut self, direction: Direction, channel: ChannelId, packet: Word, site: Site) -> Fallible<Word> {
        if !self.host.outside.binds(channel, direction) {
            return Ok(self.communicate(direction, channel, packet));
        }
        (self.thread.held, self.scheduler.leaving) = (packet, Some((self.thread.id, direction, channel)));
        self.suspend();
        match self.thread.refusal.take() {
            Some(error) => Err(self.fail_at(*error, site)),
            None => Ok(std::mem::replace(&mut self.thread.held, Word::UNIT)),
        }
    }

    /// Starts the exchange of the thread that has just parked, and readies the threads whose
    /// exchanges have ended. It waits for one if no other thread can run.
    #[inline]
    pub(super) fn attend_to_outside(&mut self) -> Result<(), Diagnostic> {
        if let Some((thread, direction, channel)) = self.scheduler.leaving.take() {
            self.start_exchange(thread, direction, channel);
        }
        while self.host.outside.is_awaited()
            && let Some(Exchanged { thread, result }) = self.host.next_exchange(self.scheduler.ready.is_empty())?
        {
            let value = result.and_then(|packet| packet.map_or(Ok(Word::UNIT), |it| self.receive_outside(&it)));
            self.wake(ThreadId(thread as u32), value);
        }
        Ok(())
    }

    fn start_exchange(&mut self, thread: ThreadId, direction: Direction, channel: ChannelId) {
        let packet = std::mem::replace(&mut self.touch(thread).held, Word::UNIT);
        match direction {
            Direction::Recv => self.host.outside.start_recv(thread.0 as usize, channel),
            Direction::Send => {
                if let Err(error) = self.send_outside(thread.0 as usize, channel, packet) {
                    self.wake(thread, Err(error));
                }
            }
        }
    }

    fn wake(&mut self, id: ThreadId, result: Result<Word, Diagnostic>) {
        let thread = self.touch(id);
        match result {
            Ok(value) => thread.held = value,
            Err(error) => thread.refusal = Some(error.into()),
        }
        self.scheduler.ready.push(Reverse(id));
    }
}
