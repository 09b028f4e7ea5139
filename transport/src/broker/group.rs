//! The commands of a receiver. All receivers of a stream are consumers in one consumer group.
//!
//! Redis keeps each packet that it has handed out *pending*, with its owner, how long it has been idle
//! and how often it was delivered. An owner resets the idle time while it lives, so that is a lease.

use super::wire::{NOT_REDIS, Request};
use super::{Broker, PACKET_FIELD};
use redis::{Cmd, Value};
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

const GROUP: &str = "cleat";
const SCRIPT: &str = include_str!("group.lua");

/// A packet whose owner has not renewed it for this long goes to another.
const LEASE: Duration = Duration::from_secs(10);
/// How often a receiver renews its own leases, and looks for others that have run out.
pub const BEAT: Duration = Duration::from_secs(1);
/// A packet that this many receivers took and did not finish is refused.
const MOST_DELIVERIES: u32 = 3;

/// The name that Redis gave to a stream's entry.
#[derive(Clone)]
pub struct EntryId(Vec<u8>);

pub struct Delivery {
    pub id: EntryId,
    /// None if the entry has no such field.
    pub packet: Option<Vec<u8>>,
}

#[derive(Clone)]
pub struct Consumer {
    stream: String,
    /// Where refused packets go.
    pub refused: String,
    name: String,
}

impl Consumer {
    /// Its name is its own, among all machines and runs.
    pub fn new(broker: &Broker) -> Self {
        let name = format!("{}-{:016x}", std::process::id(), RandomState::new().hash_one(()));
        Self { stream: broker.stream.clone(), refused: format!("{}:refused", broker.stream), name }
    }

    fn action<'a>(&self, action: &str, ids: impl IntoIterator<Item = &'a EntryId>) -> Cmd {
        let mut command = redis::cmd("EVAL");
        command.arg(SCRIPT).arg(2).arg(&self.stream).arg(&self.refused);
        command.arg(action).arg(GROUP).arg(&self.name).arg(LEASE.as_millis() as u64).arg(MOST_DELIVERIES);
        ids.into_iter().for_each(|id| _ = command.arg(&id.0));
        command
    }

    /// Makes the stream and the group if they are missing, and drops consumers that died with no packet.
    pub fn join(&self) -> Cmd {
        self.action("join", [])
    }

    /// Waits one [`BEAT`] for a packet that nobody has had. [`delivery_of_read`] takes the reply.
    pub fn read(&self, request: Request) -> Request {
        let mut command = redis::cmd("XREADGROUP");
        command.arg("GROUP").arg(GROUP).arg(&self.name).arg("COUNT").arg(1);
        command.arg("BLOCK").arg(BEAT.as_millis() as u64).arg("STREAMS").arg(&self.stream).arg(">");
        let mut request = request.and(&command);
        request.blocks_for = BEAT;
        request
    }

    /// Asks for a packet that this consumer owns but does not hold, since the reply that had it was
    /// lost. Failing that, if it `takes_over`, for one whose lease has run out. [`delivery`] takes the reply.
    pub fn sweep<'a>(&self, held: impl IntoIterator<Item = &'a EntryId>, takes_over: bool) -> Cmd {
        self.action(if takes_over { "claim" } else { "recover" }, held)
    }

    pub fn renew(&self) -> Cmd {
        self.action("renew", [])
    }

    /// Deleting comes first. If the request is cut off after that, a sweep drops what is left pending.
    pub fn acknowledge(&self, request: Request, ids: &[EntryId]) -> Request {
        let ids: Vec<_> = ids.iter().map(|id| id.0.as_slice()).collect();
        request
            .and(redis::cmd("XDEL").arg(&self.stream).arg(&ids))
            .and(redis::cmd("XACK").arg(&self.stream).arg(GROUP).arg(&ids))
    }

    /// Moves a packet to the stream of refused ones.
    pub fn refuse(&self, id: &EntryId, reason: &str) -> Cmd {
        let mut command = self.action("refuse", [id]);
        command.arg(reason);
        command
    }

    /// Ends the leases of packets that were tried and not finished.
    pub fn give_back(&self, ids: &[EntryId]) -> Cmd {
        self.action("give_back", ids)
    }

    /// Leaves the group. What it still owns was never tried, so that delivery is not counted.
    pub fn leave(&self) -> Cmd {
        self.action("leave", [])
    }
}

fn parts<const COUNT: usize>(reply: Value) -> Result<[Value; COUNT], &'static str> {
    reply.into_sequence().ok().and_then(|parts| parts.try_into().ok()).ok_or(NOT_REDIS)
}

/// The reply is nil, or one stream with one entry.
pub fn delivery_of_read(reply: Value) -> Result<Option<Delivery>, &'static str> {
    if reply == Value::Nil {
        return Ok(None);
    }
    let [stream] = parts(reply)?;
    let [_name, entries] = parts(stream)?;
    let [entry] = parts(entries)?;
    delivery(entry)
}

/// The reply is nil or an entry.
pub fn delivery(reply: Value) -> Result<Option<Delivery>, &'static str> {
    if reply == Value::Nil {
        return Ok(None);
    }
    let [Value::BulkString(id), Value::Array(fields)] = parts(reply)? else { return Err(NOT_REDIS) };
    let (mut fields, mut packet) = (fields.into_iter(), None);
    while let (Some(Value::BulkString(name)), Some(Value::BulkString(value))) = (fields.next(), fields.next()) {
        if name == PACKET_FIELD.as_bytes() {
            packet = Some(value);
        }
    }
    Ok(Some(Delivery { id: EntryId(id), packet }))
}
