//! What the engine asks of its surroundings: a clock, executors and tracing.

pub(crate) mod clock;
pub(crate) mod executor;
pub(crate) mod pool;
pub(crate) mod runtime;
pub(crate) mod trace;
