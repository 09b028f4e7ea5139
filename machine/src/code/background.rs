//! Runs the native-code compiler on a second thread, while the program goes on in bytecode.

use crate::native::{Backend, Compiled, Target, Unit};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

const STACK_SIZE: usize = 64 << 20;

/// Answers come in the order of the requests. The code lives until this is dropped.
pub(super) struct Background {
    requests: Option<Sender<Unit>>,
    answers: Receiver<Result<Compiled, String>>,
    is_cancelled: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Background {
    pub fn start(backend: Backend, target: Target) -> Result<Self, String> {
        let ((requests, inbox), (outbox, answers)) = (channel::<Unit>(), channel());
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let should_stop = Arc::clone(&is_cancelled);
        let work = move || {
            let mut compiler = backend(target);
            for unit in inbox.iter().take_while(|_| !should_stop.load(Relaxed)) {
                // The machine stops listening only when it has ended.
                let _ = outbox.send(compiler.as_mut().map_err(|cause| cause.clone()).and_then(|it| it.compile(&unit)));
            }
        };
        let thread = std::thread::Builder::new().name("cleat-jit".into()).stack_size(STACK_SIZE).spawn(work);
        Ok(Self {
            requests: Some(requests),
            answers,
            is_cancelled,
            thread: Some(thread.map_err(|error| error.to_string())?),
        })
    }

    /// If the thread has died, waiting for the answer says so.
    pub fn request(&self, unit: Unit) {
        let _ = self.requests.as_ref().map(|requests| requests.send(unit));
    }

    /// The next answer, if it is there or `waits`.
    pub fn answer(&self, waits: bool) -> Option<Result<Compiled, String>> {
        match waits {
            true => Some(self.answers.recv().unwrap_or_else(|_| Err("the compiler's thread has stopped".into()))),
            false => self.answers.try_recv().ok(),
        }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Relaxed);
        self.requests = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
