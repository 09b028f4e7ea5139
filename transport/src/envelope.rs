//! The header that delimits a packet in a stream, and the buffer that cuts a stream at headers.
//!
//! The header's layout is the same in every version, so that any release can name a newer one.

use cleat_frontend::MAX_SOURCE_BYTES;
use rustix::buffer::spare_capacity;
use rustix::io::Errno;
use std::os::fd::AsFd;

const MAGIC: &[u8; 6] = b"\x89CLEAT";
/// The newest that can be read.
const VERSION: u16 = 2;
pub const HEADER_SIZE: usize = 20;
pub const READ_SIZE: usize = 64 << 10;

/// A packet's body, or why there is none.
pub type Arrival = Result<Vec<u8>, String>;

/// Puts a header before `body`, which is at most [`MAX_SOURCE_BYTES`].
pub fn seal(body: &[u8]) -> Vec<u8> {
    seal_as(body, 1)
}

pub fn seal_as(body: &[u8], version: u16) -> Vec<u8> {
    let mut packet = Vec::with_capacity(HEADER_SIZE + body.len());
    packet.extend(MAGIC);
    packet.extend(version.to_le_bytes());
    packet.extend((body.len() as u32).to_le_bytes());
    packet.extend(crc32fast::hash(body).to_le_bytes());
    packet.extend(crc32fast::hash(&packet).to_le_bytes());
    packet.extend(body);
    packet
}

pub struct Header {
    version: u16,
    body_size: usize,
    body_checksum: u32,
}

impl Header {
    /// None if `bytes` are only the start of a header. After an error nothing in the stream can be
    /// trusted: searching on for the magic bytes could find them inside someone's string.
    pub fn parse(bytes: &[u8]) -> Result<Option<Self>, String> {
        if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
            return Err("the data is damaged, or is not a Cleat packet".into());
        }
        let Some(header) = bytes.first_chunk::<HEADER_SIZE>() else { return Ok(None) };
        let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
        if word(16) != crc32fast::hash(&header[..16]) {
            return Err("the packet is damaged: its header does not match its checksum".into());
        }
        if word(8) as usize > MAX_SOURCE_BYTES {
            return Err(format!("the packet is oversized: it has {} bytes, and the limit is 256 MiB", word(8)));
        }
        let version = u16::from_le_bytes([header[6], header[7]]);
        Ok(Some(Self { version, body_size: word(8) as usize, body_checksum: word(12) }))
    }

    pub fn packet_size(&self) -> usize {
        HEADER_SIZE + self.body_size
    }

    fn open(&self, body: &[u8]) -> Arrival {
        if self.version > VERSION {
            Err(format!("the packet has the newer format version {}, and this Cleat reads {VERSION}", self.version))
        } else if self.body_checksum != crc32fast::hash(body) {
            Err("the packet is damaged: its body does not match its checksum".into())
        } else {
            Ok(body.to_vec())
        }
    }
}

/// The packet that `bytes` start with, and its size. None if they hold only part of it.
pub fn first_packet(bytes: &[u8]) -> Result<Option<(Arrival, usize)>, String> {
    let Some(header) = Header::parse(bytes)? else { return Ok(None) };
    let size = header.packet_size();
    Ok(bytes.get(HEADER_SIZE..size).map(|body| (header.open(body), size)))
}

/// The packet that `bytes` are, with nothing after it.
pub fn only_packet(bytes: &[u8]) -> Arrival {
    match first_packet(bytes)? {
        Some((arrival, size)) if size == bytes.len() => arrival,
        Some((_, size)) => Err(format!("the packet is damaged: {} more bytes follow it", bytes.len() - size)),
        None => Err(format!("the packet is truncated: it has only {} bytes", bytes.len())),
    }
}

/// What a stream held next.
pub enum Next {
    /// The stream goes on after it, even if it is refused.
    Packet(Arrival),
    /// The stream cannot be read any further.
    Broken(String),
    /// It ended between packets.
    End,
    /// It ended inside a packet, of which this many bytes had come. They are forgotten.
    Cut(usize),
    /// The rest has not arrived yet.
    Pending,
}

/// Bytes that have been read but not yet handed on. It grows only as data arrives, whatever size a
/// header claims, and holds no memory for a silent stream.
#[derive(Default)]
pub struct Splitter {
    buffer: Vec<u8>,
    start: usize,
}

impl Splitter {
    pub fn next(&mut self, stream: impl AsFd) -> Next {
        loop {
            match first_packet(&self.buffer[self.start..]) {
                Err(cause) => return Next::Broken(cause),
                Ok(Some((arrival, size))) => {
                    self.start += size;
                    return Next::Packet(arrival);
                }
                Ok(None) => {}
            }
            self.buffer.drain(..std::mem::take(&mut self.start));
            self.buffer.reserve(READ_SIZE);
            match rustix::io::read(&stream, spare_capacity(&mut self.buffer)) {
                Ok(0) => {
                    let count = std::mem::take(&mut self.buffer).len();
                    return if count == 0 { Next::End } else { Next::Cut(count) };
                }
                Ok(_) | Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => {
                    if self.buffer.len() < READ_SIZE {
                        self.buffer.shrink_to_fit();
                    }
                    return Next::Pending;
                }
                Err(error) => return Next::Broken(error.to_string()),
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.start == self.buffer.len()
    }
}
