//! Renewing a receiver's leases from a thread of its own, since a job may compute for hours.

use super::Broker;
use super::group::{BEAT, Consumer};
use super::tether::Tether;
use super::wire::Request;
use crate::waiting::Watch;
use std::io;
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// Short enough to replace a silent connection well within a lease.
const PATIENCE: Duration = Duration::from_secs(4);

/// The thread ends when this is dropped.
pub struct Keeper {
    _line: UnixStream,
}

impl Keeper {
    pub fn start(broker: &Broker, consumer: &Consumer) -> io::Result<Self> {
        let (tether, consumer, (line, far_end)) =
            (Tether::new(broker, PATIENCE), consumer.clone(), UnixStream::pair()?);
        crate::spawn("redis-leases", move || renew_until_closed(tether, &consumer, &far_end))?;
        Ok(Self { _line: line })
    }
}

fn renew_until_closed(mut tether: Tether, consumer: &Consumer, line: &UnixStream) {
    let mut pause = BEAT;
    while !Watch::new(Some(pause)).readable(line).sleep() {
        // After a failure the next beat tries again. The program hears of an outage on its own connection.
        if tether.poll(|_| Request::default().and(&consumer.renew())).is_ready() {
            pause = BEAT;
        } else {
            let watch = &mut Watch::new(None);
            tether.watch(watch);
            watch.readable(line).sleep();
            pause = Duration::ZERO;
        }
    }
}
