//! The header that delimits a packet in a stream, and the buffer that cuts a stream at headers.
//!
//! The header's layout is the same in every version, so that any release can name a newer one.

use cleat_frontend::MAX_SOURCE_BYTES;
use std::io::{self, Read};

const MAGIC: &[u8; 6] = b"\x89CLEAT";
const VERSION: u16 = 1;
pub const HEADER_SIZE: usize = 20;
const READ_SIZE: usize = 64 << 10;

/// Puts a header before `body`, which is at most [`MAX_SOURCE_BYTES`].
pub fn seal(body: &[u8]) -> Vec<u8> {
    let mut packet = Vec::with_capacity(HEADER_SIZE + body.len());
    packet.extend(MAGIC);
    packet.extend(VERSION.to_le_bytes());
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

    fn open(&self, body: &[u8]) -> Result<Vec<u8>, String> {
        if self.version > VERSION {
            Err(format!("the packet has the newer format version {}, and this Cleat reads {VERSION}", self.version))
        } else if self.body_checksum != crc32fast::hash(body) {
            Err("the packet is damaged: its body does not match its checksum".into())
        } else {
            Ok(body.to_vec())
        }
    }
}

/// What a stream held next.
pub enum Next {
    /// A packet's body, or why it is refused. The stream goes on after it.
    Packet(Result<Vec<u8>, String>),
    /// The stream cannot be read any further.
    Broken(String),
    /// It ended between packets.
    End,
    /// It ended inside a packet, of which this many bytes had come.
    Cut(usize),
    /// The rest has not arrived yet.
    Pending,
}

/// Bytes that have been read but not yet handed on. It grows only as data arrives, whatever size a
/// header claims.
#[derive(Default)]
pub struct Splitter {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Splitter {
    pub fn next(&mut self, stream: &mut impl Read) -> Next {
        loop {
            let unread = &self.buffer[self.start..self.end];
            match Header::parse(unread) {
                Err(cause) => return Next::Broken(cause),
                Ok(Some(header)) if header.packet_size() <= unread.len() => {
                    self.start += header.packet_size();
                    return Next::Packet(header.open(&unread[HEADER_SIZE..header.packet_size()]));
                }
                Ok(_) => {}
            }
            match self.fill(stream) {
                Ok(0) if self.start == self.end => return Next::End,
                Ok(0) => return Next::Cut(self.end - self.start),
                Ok(count) => self.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Next::Pending,
                Err(error) => return Next::Broken(error.to_string()),
            }
        }
    }

    fn fill(&mut self, stream: &mut impl Read) -> io::Result<usize> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.buffer.len() < self.end + READ_SIZE / 2 {
            self.buffer.resize(self.end + READ_SIZE, 0);
        }
        stream.read(&mut self.buffer[self.end..])
    }
}
