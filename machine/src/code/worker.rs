//! Runs the native-code compiler: on a second thread if that is wanted and can be had, and else on this one.
//!
//! The compiler only makes bytes. Whatever becomes of it, the code that is running stays where it is.

use super::cannot_compile;
use crate::abi::{Backend, Compiled, Compiler, Target, Unit};
use cleat_frontend::Diagnostic;
use cleat_host::messages;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

const STACK_SIZE: usize = 16 << 20;

type Answer = Result<Compiled, Diagnostic>;

/// A compiler that is started by its first job.
pub(super) struct Lazily {
    start: (Backend, Target),
    compiler: Option<Box<dyn Compiler>>,
    /// It cannot be trusted after a panic, so this answers every later job.
    panic: Option<Diagnostic>,
}

impl Lazily {
    fn new(backend: Backend, target: Target) -> Self {
        Self { start: (backend, target), compiler: None, panic: None }
    }

    fn compile(&mut self, unit: &Unit) -> Answer {
        self.panic.clone().map_or(Ok(()), Err)?;
        let compile = AssertUnwindSafe(|| match &mut self.compiler {
            Some(compiler) => compiler.compile(unit),
            unstarted => unstarted.insert((self.start.0)(self.start.1.clone())?).compile(unit),
        });
        match catch_unwind(compile) {
            Ok(compiled) => compiled.map_err(|cause| cannot_compile(&cause)),
            Err(payload) => Err(self.panic.insert(messages::internal("the native-code compiler", &*payload)).clone()),
        }
    }
}

/// Answers come in the order of the requests.
pub(super) enum Worker {
    Here(Box<Lazily>, VecDeque<Answer>),
    Background(Background),
}

pub(super) struct Background {
    requests: Option<Sender<Unit>>,
    answers: Receiver<Answer>,
    is_cancelled: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub fn start(backend: Backend, target: Target, wants_thread: bool) -> Self {
        if wants_thread && let Ok(background) = Background::start(Lazily::new(backend, target.clone())) {
            return Self::Background(background);
        }
        Self::Here(Box::new(Lazily::new(backend, target)), VecDeque::new())
    }

    pub fn request(&mut self, unit: Unit) {
        match self {
            Self::Here(compiler, answers) => answers.push_back(compiler.compile(&unit)),
            // The thread ends only when this is dropped.
            Self::Background(background) => {
                _ = background.requests.as_ref().map(|requests| requests.send(unit).is_ok())
            }
        }
    }

    /// The next answer, if it is there or `waits`.
    pub fn answer(&mut self, waits: bool) -> Option<Answer> {
        match self {
            Self::Here(_, answers) => answers.pop_front(),
            Self::Background(background) if waits => background.answers.recv().ok(),
            Self::Background(background) => background.answers.try_recv().ok(),
        }
    }
}

impl Background {
    fn start(mut compiler: Lazily) -> std::io::Result<Self> {
        let ((requests, inbox), (outbox, answers)) = (channel::<Unit>(), channel());
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let should_stop = Arc::clone(&is_cancelled);
        let work = move || {
            for unit in inbox.iter().take_while(|_| !should_stop.load(Relaxed)) {
                // The machine stops listening only when it has ended.
                let _ = outbox.send(compiler.compile(&unit));
            }
        };
        let thread = std::thread::Builder::new().name("cleat-jit".into()).stack_size(STACK_SIZE).spawn(work)?;
        Ok(Self { requests: Some(requests), answers, is_cancelled, thread: Some(thread) })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Relaxed);
        self.requests = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
