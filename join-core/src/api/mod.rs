//! What users hold: `Call`, `Reply`, `Site` and `Weak`, and what generated methods call.

mod budget;
pub(crate) mod call;
pub(crate) mod consuming;
pub(crate) mod handle;
mod idle;
mod port;
pub(crate) mod reply;
pub(crate) mod request;
pub(crate) mod served;
