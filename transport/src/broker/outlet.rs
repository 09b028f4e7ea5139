//! Sending to a stream.

use super::tether::Tether;
use super::wire::{NOT_REDIS, Request};
use super::{Broker, PACKET_FIELD};
use crate::waiting::Watch;
use redis::Value;
use std::task::Poll;
use std::time::Duration;

pub struct BrokerOutlet {
    tether: Tether,
    stream: String,
}

impl BrokerOutlet {
    pub fn new(broker: &Broker, patience: Duration) -> Self {
        Self { tether: Tether::new(broker, patience), stream: broker.stream.clone() }
    }

    /// It is ready once Redis has stored the packet.
    pub fn poll(&mut self, packet: &[u8]) -> Poll<Result<(), String>> {
        let add =
            |_| Request::default().and(redis::cmd("XADD").arg(&self.stream).arg("*").arg(PACKET_FIELD).arg(packet));
        self.tether.poll(add).map(|id| if matches!(id?, Value::BulkString(_)) { Ok(()) } else { Err(NOT_REDIS.into()) })
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        self.tether.watch(watch);
    }
}
