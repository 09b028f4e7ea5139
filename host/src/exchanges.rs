//! An engine's dealings with its bound channels, kept in step with the console and the clock.
//!
//! An `Err` here ends the program.

use crate::{Host, Value};
use cleat_frontend::Diagnostic;
use cleat_transport::Exchanged;

impl Host<'_> {
    /// The next `send` or `recv` to end. If the engine `is_idle` this waits for one that has started.
    pub fn next_exchange(&mut self, is_idle: bool) -> Result<Option<Exchanged>, Diagnostic> {
        while self.outside.is_awaited() {
            // What was printed is shown before the effects of a `send`, and before a packet is acknowledged.
            if self.outside.is_sending() {
                self.console.flush()?;
            }
            let exchanged = self.outside.poll(self.store);
            if exchanged.is_some() || !is_idle {
                return Ok(exchanged);
            }
            self.console.flush()?;
            self.deadline.check()?;
            self.outside.wait(self.deadline.remaining());
        }
        Ok(None)
    }

    /// Every engine passes its result through here, once, when the program has ended.
    pub fn finish(&mut self, result: Result<Value, Diagnostic>) -> Result<Value, Diagnostic> {
        let result = match result {
            Ok(value) if self.outside.has_broker_inlet() => self.console.take_result(&value).map(|()| value),
            result => result,
        };
        let flushed = self.console.flush();
        let result = result.and_then(|value| flushed.map(|()| value));
        if let Err(error) = self.outside.close(self.store, result.is_ok(), self.deadline.remaining()) {
            self.deadline.check()?;
            return Err(error);
        }
        result
    }
}
