//! Unix sockets that only their owner can reach.

use rustix::fs::Mode;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketType};
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// How long to pause before knocking again where nobody listens.
pub const RETRY: Duration = Duration::from_millis(5);
const BACKLOG: i32 = 1024;

/// A listening socket, whose file is removed with it.
pub struct Listener {
    pub socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    pub fn bind(path: &Path) -> io::Result<Self> {
        remove_if_abandoned(path)?;
        let socket = net::socket(AddressFamily::UNIX, SocketType::STREAM, None)?;
        // Linux gives the new file this mode. Elsewhere the call fails, and it is enough that the
        // mode is set below, since nobody can connect before `listen`.
        let _ = rustix::fs::fchmod(&socket, Mode::RUSR | Mode::WUSR);
        net::bind(&socket, &SocketAddrUnix::new(path)?)?;
        let listener = Self { socket: socket.into(), path: path.into() };
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        net::listen(&listener.socket, BACKLOG)?;
        Ok(listener)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Removes the socket that a killed process left behind, and nothing else.
fn remove_if_abandoned(path: &Path) -> io::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other("something that is not a socket has that path"));
    }
    match try_connect(path) {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => fs::remove_file(path),
        _ => Err(io::Error::other("another process is listening there")),
    }
}

/// Connects without waiting. The stream does not block either.
pub fn try_connect(path: &Path) -> io::Result<UnixStream> {
    let stream = UnixStream::from(net::socket(AddressFamily::UNIX, SocketType::STREAM, None)?);
    stream.set_nonblocking(true)?;
    net::connect(&stream, &SocketAddrUnix::new(path)?)?;
    Ok(stream)
}

/// Whether a failure to connect may only mean that the listener is not ready.
pub fn is_worth_retrying(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionRefused, NotFound, WouldBlock};
    matches!(error.kind(), NotFound | ConnectionRefused | WouldBlock)
}
