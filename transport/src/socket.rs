//! Unix sockets that only their owner can reach. None blocks, and none is inherited by a child process.

use rustix::fs::Mode;
use socket2::{Domain, SockAddr, SockRef, Socket, Type};
use std::fs::{self, Permissions};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

/// The system lowers this to the most that it allows.
const BACKLOG: i32 = i32::MAX;

/// A listening socket, whose file is removed with it.
pub struct Listener {
    pub socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    pub fn bind(path: &Path) -> io::Result<Self> {
        remove_if_abandoned(path)?;
        let socket = new_socket()?;
        // Linux gives the new file this mode. Elsewhere the call fails, and it is enough that the
        // mode is set below, since nobody can connect before `listen`.
        let _ = rustix::fs::fchmod(&socket, Mode::RUSR | Mode::WUSR);
        socket.bind(&SockAddr::unix(path)?)?;
        let listener = Self { socket: OwnedFd::from(socket).into(), path: path.into() };
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        SockRef::from(&listener.socket).listen(BACKLOG)?;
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

fn new_socket() -> io::Result<Socket> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// Connects without waiting.
pub fn try_connect(path: &Path) -> io::Result<UnixStream> {
    let socket = new_socket()?;
    socket.connect(&SockAddr::unix(path)?)?;
    Ok(OwnedFd::from(socket).into())
}

/// Whether a failure to connect may only mean that the listener is not ready.
pub fn is_worth_retrying(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionRefused, NotFound, WouldBlock};
    matches!(error.kind(), NotFound | ConnectionRefused | WouldBlock)
}
