//! The peer of `benches/redis/run`: it moves packets through a stream with the `redis` crate's own
//! connection, and never looks inside one.
//!
//! ```text
//! plain_client URL STREAM BATCH send FILE     adds the packets of FILE
//! plain_client URL STREAM BATCH recv COUNT    reads, acknowledges and deletes them, and prints their total size
//! ```
//!
//! Each round trip carries `BATCH` packets.

use cleat_transport::HEADER_SIZE;
use redis::{Connection, RedisResult};
use std::error::Error;

type Fields = (String, Vec<u8>);
type Entries = Vec<[(String, Fields); 1]>;

fn main() -> Result<(), Box<dyn Error>> {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let [url, stream, batch, part, operand] = &words[..] else { return Err("it takes five arguments".into()) };
    let redis = &mut redis::Client::open(url.as_str())?.get_connection()?;
    match part.as_str() {
        "send" => send(redis, stream, batch.parse()?, &std::fs::read(operand)?)?,
        "recv" => println!("{}", receive(redis, stream, batch.parse()?, operand.parse()?)?),
        _ => return Err("the part is send or recv".into()),
    }
    Ok(())
}

fn send(redis: &mut Connection, stream: &str, batch: usize, mut file: &[u8]) -> RedisResult<()> {
    let mut packets = std::iter::from_fn(|| {
        let body_size = u32::from_le_bytes(*file.get(8..)?.first_chunk()?);
        file.split_off(..HEADER_SIZE + body_size as usize)
    });
    loop {
        let mut commands = redis::pipe();
        for packet in packets.by_ref().take(batch) {
            commands.cmd("XADD").arg(stream).arg("*").arg("packet").arg(packet);
        }
        if commands.is_empty() {
            return Ok(());
        }
        commands.exec(redis)?;
    }
}

fn receive(redis: &mut Connection, stream: &str, batch: usize, mut count: usize) -> RedisResult<usize> {
    redis::cmd("XGROUP").arg("CREATE").arg(stream).arg("plain").arg(0).arg("MKSTREAM").exec(redis)?;
    let (mut size, mut commands) = (0, redis::pipe());
    while count > 0 {
        commands.cmd("XREADGROUP").arg(&["GROUP", "plain", "me", "BLOCK", "0", "COUNT"]).arg(batch);
        let (((_, entries),),): (((String, Entries),),) = commands.arg(&["STREAMS", stream, ">"]).query(redis)?;
        count -= entries.len();
        size += entries.iter().map(|[(_, (_, packet))]| packet.len()).sum::<usize>();
        let ids: Vec<_> = entries.iter().map(|[(id, _)]| id).collect();
        commands.clear();
        commands.cmd("XDEL").arg(stream).arg(&ids).ignore();
        commands.cmd("XACK").arg(stream).arg("plain").arg(&ids).ignore();
    }
    commands.exec(redis).map(|()| size)
}
