//! Patches that arrive while the program runs: the listener, and the client that talks to it.
//!
//! A client sends `x := e` in a packet's envelope, and gets the verdict back in another.

use crate::envelope::{Next, Splitter, seal};
use crate::senders::Senders;
use crate::socket;
use crate::waiting::{RETRY, Watch};
use cleat_frontend::{Diagnostic, ErrorKind, FileId, Patch, Span, Store, parse_patch};
use cleat_packet::bytes::{Malformed, Reader, Writer};
use std::collections::VecDeque;
use std::io::{self, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::atomic::{self, AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Filled by a background thread, so that the program never waits for a client.
#[derive(Default)]
struct Queue {
    requests: Mutex<VecDeque<(String, UnixStream)>>,
    not_empty: AtomicBool,
    alert: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Queue {
    fn change<R>(&self, change: impl FnOnce(&mut VecDeque<(String, UnixStream)>) -> R) -> R {
        let mut requests = self.requests.lock().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut requests);
        self.not_empty.store(!requests.is_empty(), Ordering::SeqCst);
        result
    }
}

pub struct UpdateSocket {
    queue: Arc<Queue>,
    /// The thread that hears clients, and a line to it that is closed to make it end.
    hearing: Option<(JoinHandle<()>, UnixStream)>,
}

impl UpdateSocket {
    pub fn listen(path: &Path) -> Result<Self, Diagnostic> {
        let start = || -> io::Result<Self> {
            let (clients, queue) = (Senders::listen(path)?, Arc::default());
            let ((line, far_end), shared) = (UnixStream::pair()?, Arc::clone(&queue));
            let thread = crate::spawn("patches", move || hear_clients(clients, &shared, &far_end))?;
            Ok(Self { queue, hearing: Some((thread, line)) })
        };
        start().map_err(|error| io_error(format!("cannot listen for patches at {}: {error}", path.display())))
    }

    /// Has another thread call `alert` after each patch that arrives, for an engine that does not
    /// ask at every update point. Only the first call counts.
    pub fn on_arrival(&self, alert: impl Fn() + Send + Sync + 'static) {
        let _ = self.queue.alert.set(Box::new(alert));
    }

    /// An engine that has just undone an alert sees here the patch that it was for.
    pub fn has_patch(&self) -> bool {
        atomic::fence(Ordering::SeqCst);
        self.queue.not_empty.load(Ordering::SeqCst)
    }

    /// Patches that do not parse are refused here.
    pub(crate) fn take(&self, store: &mut Store, point: u64) -> Option<(Patch, Client)> {
        while self.has_patch() {
            let (text, stream) = self.queue.change(VecDeque::pop_front)?;
            let client = Client { stream, file: store.files.next_id(), point };
            match parse_patch(store, &text) {
                Ok(patch) => return Some((patch, client)),
                Err(error) => client.answer(Some(&error)),
            }
        }
        None
    }
}

impl Drop for UpdateSocket {
    fn drop(&mut self) {
        if let Some((thread, line)) = self.hearing.take() {
            let _ = line.shutdown(Shutdown::Both);
            let _ = thread.join();
        }
    }
}

/// Queues each client's patch, until `line` is closed.
fn hear_clients(mut clients: Senders, queue: &Queue, line: &UnixStream) {
    while !Watch::new(Some(Duration::ZERO)).readable(line).sleep() {
        match clients.poll() {
            Poll::Ready(Ok((client, arrival))) => {
                if let Some(stream) = clients.detach(client)
                    && let Some(text) = arrival.ok().and_then(|body| String::from_utf8(body).ok())
                {
                    queue.change(|requests| requests.push_back((text, stream)));
                    atomic::fence(Ordering::SeqCst);
                    queue.alert.get().inspect(|alert| alert());
                }
            }
            Poll::Ready(Err(_)) => thread::sleep(RETRY),
            Poll::Pending => {
                let mut watch = Watch::new(None);
                clients.watch(&mut watch);
                watch.readable(line).sleep();
            }
        }
    }
}

/// Someone who waits for the verdict on a patch.
pub struct Client {
    stream: UnixStream,
    /// The patch's text, of which the client has a copy.
    file: FileId,
    /// The update point that took the patch.
    point: u64,
}

/// The kinds that a patch can end in, by their number in a verdict.
const KINDS: [ErrorKind; 23] = {
    use ErrorKind::*;
    [
        Error, Match, Divide, Overflow, Argument, Rebind, Mark, Unmarshal, Link, Channel, Deadlock, Stuck, Io, Syntax,
        Scope, Type, Feature, Fuel, Stack, Heap, Size, Time, Internal,
    ]
};

impl Client {
    /// A client that has gone, or does not read, is not waited for.
    pub fn answer(mut self, refusal: Option<&Diagnostic>) {
        let mut body = Writer::default();
        body.number(if refusal.is_some() { 0 } else { self.point });
        if let Some(refusal) = refusal {
            body.count(KINDS.iter().position(|&kind| kind == refusal.kind).unwrap_or_default());
            body.bytes(&refusal.message);
            let labels: Vec<_> = refusal.labels.iter().filter(|label| label.span.file == self.file).collect();
            body.count(labels.len());
            for label in labels {
                body.number(label.span.start);
                body.number(label.span.end);
                body.bytes(&label.text);
            }
            body.count(refusal.hints.len());
            refusal.hints.iter().for_each(|hint| body.bytes(hint));
        }
        let _ = self.stream.write_all(&seal(&body.0));
    }
}

fn read_verdict(body: &[u8], store: &Store, file: FileId) -> Result<Result<u64, Diagnostic>, Malformed> {
    let mut body = Reader(body);
    if let point @ 1.. = body.number()? {
        return Ok(Ok(point));
    }
    let kind = KINDS.get(body.small()? as usize).ok_or("its kind of error is unknown")?;
    let mut refusal = Diagnostic::new(*kind, body.text()?);
    for _ in 0..body.count()? {
        let span = Span { file, start: body.small()?, end: body.small()? };
        store.files[file].text.get(span.start as usize..span.end as usize).ok_or("it points outside the patch")?;
        refusal = refusal.label(span, body.text()?);
    }
    for _ in 0..body.count()? {
        refusal = refusal.hint(body.text()?);
    }
    Ok(Err(refusal))
}

/// Sends `x := e` to the program that listens at `path`, waiting `patience` for it to start, and
/// gives the update point at which it was applied. The spans of a refusal point into `store`.
pub fn send_patch(store: &mut Store, path: &Path, text: &str, patience: Duration) -> Result<u64, Diagnostic> {
    let file = parse_patch(store, text)?.span.file;
    let failure = |cause: &dyn std::fmt::Display| io_error(format!("cannot patch {}: {cause}", path.display()));
    let stream = deliver(path, &seal(text.as_bytes()), patience).map_err(|error| failure(&error))?;
    match Splitter::default().next(&stream) {
        Next::Packet(Ok(body)) => {
            read_verdict(&body, store, file).map_err(|cause| failure(&format!("the answer is malformed: {cause}")))?
        }
        Next::Packet(Err(cause)) | Next::Broken(cause) => Err(failure(&cause)),
        Next::End | Next::Cut(_) | Next::Pending => Err(failure(&"the program ended before it applied the patch")),
    }
}

fn deliver(path: &Path, request: &[u8], patience: Duration) -> io::Result<UnixStream> {
    let start = Instant::now();
    let mut stream = loop {
        match socket::try_connect(path) {
            Err(error) if socket::is_worth_retrying(&error) && start.elapsed() < patience => thread::sleep(RETRY),
            connected => break connected?,
        }
    };
    stream.set_nonblocking(false)?;
    stream.write_all(request)?;
    stream.shutdown(Shutdown::Write)?;
    Ok(stream)
}

fn io_error(message: String) -> Diagnostic {
    Diagnostic::new(ErrorKind::Io, message)
}
